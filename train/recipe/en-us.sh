#!/bin/bash
# Makes the bundled model. docs/training.md says what goes into each folder.
#   en-us.sh CORPORA NOISES ROOMS OUTPUT [flags of hearken train]
set -euo pipefail

(($# >= 4)) || { sed -n '3s/^# */usage: /p' "$0" >&2; exit 2; }
corpora=$1 noises=$2 rooms=$3 output=$4
shift 4
scripts=$(dirname "$0")/../python
lists=$corpora/lists
mkdir -p "$lists"

list() { "$scripts/lists.py" "$1" "$corpora/$1" "${@:2}" >"$lists/$1.tsv"; }
list commands --exclude "$corpora/commands/test-speakers.txt"
for corpus in fsdd speechocean common-voice grid; do list $corpus; done
"$scripts/lists.py" unvalidated "$corpora/common-voice" >"$corpora/unvalidated.tsv"
hearken=${HEARKEN:-hearken}
if [[ ! -f $corpora/prompts.tsv ]]; then
    "$scripts/prompts.py" --hearken "$hearken" --books "$corpora/LibriSpeech" "$corpora/prompts" \
        "$corpora"/voices/*.onnx >"$corpora/prompts.part"
    mv "$corpora"/prompts.{part,tsv}
fi

# The prompts are few, and count three times.
"$hearken" train --noises "$noises" --rooms "$rooms" --output "$output" \
    --cache "$corpora/speech.cache" \
    --untranscribed "$corpora/unvalidated.tsv" --untranscribed "$corpora/untranscribed" "$@" \
    "$corpora"/LibriSpeech/{train-clean-5,dev-clean,dev-other,test-other} "$lists"/*.tsv \
    "$corpora"/prompts.tsv{,,}
