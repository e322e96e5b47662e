# From the repository's root: docker build -f docker/Dockerfile -t order-gateway .

FROM node:22-bookworm-slim AS node

FROM python:3.11-slim-bookworm AS build
# npm fetches GraphiQL's files while the wheel is built.
COPY --from=node /usr/local /opt/node
ENV PATH=/opt/node/bin:$PATH
WORKDIR /src
COPY constraints.txt ./
RUN python3 -m venv /opt/build && /opt/build/bin/pip install -c constraints.txt hatchling
COPY . ./
# Without its own copy of GraphiQL the image would quietly depend on a CDN.
RUN /opt/build/bin/hatchling build --target wheel && test -d gateway/web/graphiql/vendor
RUN python3 -m venv --without-pip /opt/gateway \
    && /opt/build/bin/pip --python /opt/gateway/bin/python install -c constraints.txt \
       "$(echo dist/*.whl)[otel]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --create-home gateway
COPY --from=build /opt/gateway /opt/gateway
ENV PATH=/opt/gateway/bin:$PATH
# The default SQLite database goes here.
ENV XDG_DATA_HOME=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gateway"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
