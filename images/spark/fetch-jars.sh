#!/bin/sh
# Puts the jars of pom.xml into FOLDER, and fails unless each has its pinned checksum. It needs Maven.
set -eu
[ $# = 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
here=$(cd "$(dirname "$0")" && pwd)
fetched=$(mktemp -d)
trap 'rm -rf "$fetched"' EXIT

mvn --batch-mode --quiet --file "$here/pom.xml" \
  org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
  -DexcludeTransitive -DoutputDirectory="$fetched"

# macOS has only shasum.
checksum=$(command -v sha256sum || echo "shasum -a 256")
if [ "${RENEW_CHECKSUMS:-}" ]; then
  (cd "$fetched" && $checksum -- *.jar) | LC_ALL=C sort -k 2 > "$here/jars.sha256"
fi
(cd "$fetched" && $checksum -- *.jar) | LC_ALL=C sort -k 2 | diff "$here/jars.sha256" - >&2 || {
  echo "The jars differ from jars.sha256. If you have edited pom.xml, run: make lock-jars" >&2
  exit 1
}
mkdir -p "$1"
mv "$fetched"/*.jar "$1"
