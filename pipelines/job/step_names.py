"""The names and ids under which a live job's steps run, and under which their state is saved.

Dataflow matches the steps of an update by their names. Flink names an operator after the step that produces its
input, so even a stateless step's name can be part of a savepoint. The transforms are nested otherwise than these
names say, so the graph is renamed once it is built.
"""

import re

import apache_beam as beam

from rollsieve.transforms.beam_internals import set_step_id

PIPELINE = "Pipeline"  # the label to give a job's `Summarize`

# By the start of a name. The first that fits is taken.
SAVED_NAMES = {
    "Read/Events": "Read/Unpack",  # makes way for the step that now produces the packets
    f"{PIPELINE}/RollingSummary/Pack/ParDo(PackTablesFn)": "Read/Events/ParDo(_UnpackFn)",
    f"{PIPELINE}/RollingSummary/Pack": "Read/Events",
    f"{PIPELINE}/RollingSummary/Summarize": "Summarize",
    f"{PIPELINE}/Name": "Name",
}
# A timer in a Flink savepoint holds its step's id, which Beam ends with a count of all the steps before it.
SAVED_IDS = {
    "Summarize/Sketch/ParDo(SummarizeFn)": "ref_AppliedPTransform_Summarize-Sketch-ParDo-SummarizeFn-_11",
    "Summarize/Merge/ParDo(SummarizeFn)": "ref_AppliedPTransform_Summarize-Merge-ParDo-SummarizeFn-_13",
}


def use_saved_names(pipeline: beam.Pipeline) -> None:
    steps = [pipeline.transforms_stack[0]]
    while steps:
        step = steps.pop()
        steps += step.parts
        step.full_label = _saved_name(step.full_label)
        if step.full_label in SAVED_IDS:
            set_step_id(pipeline, step, SAVED_IDS[step.full_label])
        elif step.full_label.endswith("/ParDo(SummarizeFn)"):  # a view's, which must not depend on their order
            set_step_id(pipeline, step, "ref_AppliedPTransform_" + re.sub(r"[^\w-]+", "-", step.full_label))


def _saved_name(name: str) -> str:
    for start, saved in SAVED_NAMES.items():
        if f"{name}/".startswith(f"{start}/"):
            return saved + name.removeprefix(start)
    return name
