"""What the engine behind a pipeline's runner can do. Nothing else asks for a runner's type."""

from dataclasses import dataclass, replace

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions, PortableOptions


@dataclass(frozen=True)
class Engine:
    """
    Attributes:
        direct: Whether it is one of DirectRunner's, which keep their state in memory and never save it.
        batch: Whether it may be DirectRunner's batch engine, which fuses stateful steps and takes one group at a time.
        streaming: Whether it may be DirectRunner's streaming engine, on which a timer does not hold the watermark.
            Plain DirectRunner may be either, since it chooses only when the pipeline is run.
        in_process: Whether the workers belong to this process, and so share its files and its fate.
        shares_disk: Whether a worker can leave a file for another, and remove it in the end.
    """

    name: str = ""
    direct: bool = False
    batch: bool = False
    streaming: bool = False
    on_flink: bool = False
    on_dataflow: bool = False
    in_process: bool = False
    shares_disk: bool = False

    @classmethod
    def of(cls, pipeline: beam.Pipeline) -> "Engine":
        names = [kind.__name__ for kind in type(pipeline.runner).__mro__]
        engine = replace(next((_ENGINES[name] for name in names if name in _ENGINES), cls()), name=names[0])
        if not (environment := pipeline.options.view_as(PortableOptions).environment_type):
            return engine
        # Beam kills loopback workers that are processes, which would leave their files behind.
        processes = pipeline.options.view_as(DebugOptions).lookup_experiment("use_loopback_process_worker")
        loopback = environment == "LOOPBACK"
        return replace(engine, in_process=engine.direct or loopback, shares_disk=loopback and not processes)

    @property
    def only_batch(self) -> bool:
        """That engine has no true watermark, and its runs cannot outlive their pipeline."""
        return self.batch and not self.streaming


_LOCAL = Engine(in_process=True, shares_disk=True)
# By the name of the runner's class, which therefore need not be imported.
_ENGINES = {
    "FnApiRunner": replace(_LOCAL, direct=True, batch=True),
    "BundleBasedDirectRunner": replace(_LOCAL, direct=True, streaming=True),
    "SwitchingDirectRunner": replace(_LOCAL, direct=True, batch=True, streaming=True),
    "PrismRunner": _LOCAL,
    "SparkRunner": Engine(),
    "PortableRunner": Engine(on_flink=True),  # the base of FlinkRunner. A job server by itself is taken for Flink's
    "DataflowRunner": Engine(on_dataflow=True),
}
