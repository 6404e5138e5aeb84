FROM gcr.io/oss-fuzz-base/base-builder:ubuntu-24-04
# The image's own Clang comes without the headers that a pass is built with.
RUN apt-get update && apt-get install -y --no-install-recommends clang-19 llvm-19-dev \
    libclang-rt-19-dev cmake ninja-build libabsl-dev libboost-context-dev libcli11-dev \
    nlohmann-json3-dev libpmem-dev libpmem2-dev
ENV CRASHLINE_CLANG=/usr/bin/clang-19
COPY . $SRC/crashline
COPY .clusterfuzzlite/build.sh $SRC/
WORKDIR $SRC/crashline
