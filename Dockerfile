FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY planner planner
COPY migrations migrations
RUN python3 -m venv /opt/planner && /opt/planner/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home planner && install -d -o planner -g planner /data
COPY --from=build /opt/planner /opt/planner
ENV PATH=/opt/planner/bin:$PATH
USER planner
WORKDIR /data
VOLUME /data
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s CMD ["planner", "status", "--daemon"]
ENTRYPOINT ["planner"]
CMD ["run"]
