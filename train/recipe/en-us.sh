#!/bin/bash
# Makes the bundled model. docs/training.md says what goes into each folder.
#   en-us.sh CORPORA NOISES ROOMS OUTPUT [flags of hearken train]
set -euo pipefail

(($# >= 4)) || { sed -n '3s/^# */usage: /p' "$0" >&2; exit 2; }
corpora=$1 noises=$2 rooms=$3 output=$4
shift 4
lists=$output.work/lists
mkdir -p "$lists"

list() { "$(dirname "$0")/../python/lists.py" "$1" "$corpora/$1" "${@:2}" >"$lists/$1.tsv"; }
list commands --exclude "$corpora/commands/test-speakers.txt"
list fsdd
list speechocean
hearken=${HEARKEN:-hearken}
if [[ ! -f $corpora/prompts.tsv ]]; then
    "$(dirname "$0")/../python/prompts.py" --hearken "$hearken" "$corpora/prompts" "$corpora"/voices/*.onnx \
        >"$corpora/prompts.part"
    mv "$corpora"/prompts.{part,tsv}
fi

# The prompts are few, and count twice.
"$hearken" train --noises "$noises" --rooms "$rooms" --output "$output" "$@" \
    "$corpora"/LibriSpeech/{train-clean-5,dev-clean,dev-other,test-other} "$lists"/*.tsv \
    "$corpora"/prompts.tsv{,}
