# Any Debian-like image with python3 (3.11) and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
RUN python3 -m venv /opt/normmap
# pymef has no wheel for Arm. Its C takes char to be signed, as it is on x86; compiled without
# that flag it reads wrong samples, and says nothing.
RUN [ "$(uname -m)" = x86_64 ] || { apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev python3-dev; }
ENV CFLAGS="-fsigned-char -fwrapv"
COPY . /source
RUN /opt/normmap/bin/pip install --no-cache-dir --compile \
        --constraint /source/constraints.txt "/source[all]" \
    && /opt/normmap/bin/python -I -m bids_normmap.compiled \
    && /opt/normmap/bin/pip uninstall --yes pip

FROM ${BASE}
COPY --from=build /opt/normmap /opt/normmap
# Boutiques starts a login shell, in which Debian resets PATH.
RUN echo 'PATH=/opt/normmap/bin:$PATH' > /etc/profile.d/normmap.sh
# Apptainer mounts the user's home, whose Python packages must not replace the image's.
ENV PATH=/opt/normmap/bin:$PATH PYTHONNOUSERSITE=1 LANG=C.UTF-8 BIDS_NORMMAP_IMAGE=1
LABEL org.opencontainers.image.title=bids-normmap org.opencontainers.image.licenses=MIT
ENTRYPOINT ["bids-normmap"]
