FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir "/source[geo,parquet]" && rm -rf /source && useradd --create-home --uid 10001 enb

USER 10001
WORKDIR /home/enb
# Inside a container, loopback is out of the published port's reach.
ENV ENB_HOST=0.0.0.0 ENB_PORT=8000 PYTHONUNBUFFERED=1
EXPOSE 8000
HEALTHCHECK --interval=3s --timeout=3s --start-period=15s \
    CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:' + os.environ['ENB_PORT'] + '/healthz')"]
ENTRYPOINT ["enb-scheduler"]
CMD ["serve"]
