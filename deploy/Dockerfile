# Beam's worker image with rollsieve compiled in, for Flink and Dataflow. From the project's root:
#   docker build -f deploy/Dockerfile --target worker -t rollsieve .
# The two versions must be those of the process that launches the job.
ARG PYTHON=3.11
ARG BEAM=2.77.0
# Only for --target template: Google's launcher image for Python Flex Templates.
ARG LAUNCHER_IMAGE=scratch

FROM apache/beam_python${PYTHON}_sdk:${BEAM} AS worker
ARG BEAM
COPY . /tmp/rollsieve
RUN pip install --no-cache-dir "/tmp/rollsieve[kafka,gcp]" "apache-beam==${BEAM}" && rm -r /tmp/rollsieve

FROM ${LAUNCHER_IMAGE} AS launcher

FROM worker AS template
COPY --from=launcher /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
COPY deploy/launch.py /template/launch.py
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/template/launch.py
