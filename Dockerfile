# docker build -t tbsolve .
# docker run --rm -v "$PWD:/data" -u "$(id -u)" tbsolve mpiexec -n 2 tbsolve -tb_json run.json
FROM debian:12.11-slim AS stack
COPY scripts/setup.sh /usr/local/share/tbsolve/setup.sh
RUN bash /usr/local/share/tbsolve/setup.sh system-packages && rm -rf /var/lib/apt/lists/*

FROM stack AS build
COPY pyproject.toml README.md /src/
COPY scripts /src/scripts
COPY tbsolve /src/tbsolve
RUN cd /src && VENV=/opt/tbsolve INSTALL=. PIP_CONSTRAINT=/src/scripts/constraints.txt bash scripts/setup.sh
# Compiles every kernel for this processor. Another kind of processor compiles its own.
RUN /opt/tbsolve/bin/tbsolve doctor

FROM stack
COPY --from=build /opt/tbsolve /opt/tbsolve
RUN useradd --uid 1000 --no-create-home tbsolve && install -d -o tbsolve /data
ENV PATH=/opt/tbsolve/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
USER tbsolve
WORKDIR /data
CMD ["tbsolve"]
