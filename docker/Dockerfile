ARG BASE_IMAGE=python:3.12-slim

# The list alone decides whether the large layer below is built again, not the rest of pyproject.toml.
FROM ${BASE_IMAGE} AS requirements
COPY pyproject.toml docker/requirements.py ./
RUN python requirements.py > /requirements.txt

FROM ${BASE_IMAGE} AS package
RUN pip install --no-cache-dir hatchling && python -m venv --without-pip /opt/enb
COPY . /source
RUN cd /source && python -m hatchling build --target wheel \
    && pip --python /opt/enb/bin/python install --no-deps dist/*.whl

FROM ${BASE_IMAGE}
COPY --from=requirements /requirements.txt /opt/enb/
RUN python -m venv --without-pip /opt/enb \
    && pip --python /opt/enb/bin/python install --no-cache-dir --requirement /opt/enb/requirements.txt
# Inside a container, loopback is out of the published port's reach.
ENV PATH=/opt/enb/bin:$PATH ENB_HOST=0.0.0.0 ENB_PORT=8000 HOME=/tmp USER=enb \
    PYTHONUNBUFFERED=1 PYTHONDONTWRITEBYTECODE=1
USER 10001
WORKDIR /tmp
EXPOSE 8000
HEALTHCHECK --interval=3s --timeout=3s --start-period=30s \
    CMD ["python", "-I", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:' + os.environ['ENB_PORT'] + '/healthz')"]
ENTRYPOINT ["enb-scheduler"]
CMD ["serve"]
# Last, so that a change to the code builds nothing else.
COPY --from=package /opt/enb /opt/enb
