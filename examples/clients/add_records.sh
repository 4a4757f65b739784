#!/bin/sh
# Stores a study from its tag records, adds a later file of returns, and saves the rows that do not count.
# Needs curl and jq. Run it beside the examples folder, with TAGRETURN_URL set, and TAGRETURN_KEY if there are keys.
set -eu
api() {
  path=$1; shift
  curl --silent --show-error --fail-with-body \
    ${TAGRETURN_KEY:+-H "Authorization: Bearer $TAGRETURN_KEY"} "$TAGRETURN_URL/v1/$path" "$@"
}

api 'imports?store=true' -F files=@examples/files/tag-releases.csv -F files=@examples/files/tag-returns.csv > stored.json
study=$(jq -r .id stored.json)

api "studies/$study/records?ends=2022-03-31" -F files=@examples/files/tag-returns-later.csv > added.json
jq -r '"version \(.version): \(.added) added, \(.pending) pending", .warnings[].message' added.json

api "studies/$study/tags/P0070" | jq -r '"P0070 was released on \(.release.date)"'
api "studies/$study/records.csv" > uncounted.csv
