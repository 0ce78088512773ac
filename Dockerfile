# Any Debian-like image with python3 (3.11) and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/normmap \
    && /opt/normmap/bin/pip install --no-cache-dir --compile \
        --constraint /source/constraints.txt "/source[all]" \
    && /opt/normmap/bin/pip uninstall --yes pip

FROM ${BASE}
COPY --from=build /opt/normmap /opt/normmap
# Apptainer mounts the user's home, whose Python packages must not replace the image's.
ENV PATH=/opt/normmap/bin:$PATH PYTHONNOUSERSITE=1 LANG=C.UTF-8
LABEL org.opencontainers.image.title=bids-normmap org.opencontainers.image.licenses=MIT
ENTRYPOINT ["bids-normmap"]
