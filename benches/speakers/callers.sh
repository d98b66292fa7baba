#!/bin/sh
# Unsupervised adaptation on the suite's `callers` task, as a Markdown table of word errors.
#
#   benches/speakers/callers.sh SUITE HEARKEN [FLAGS FOR TRANSCRIBE...]
set -eu
suite=$1 hearken=$2
shift 2
plain='--rejection-threshold 0 --skip none'

echo '| Flags | Word error, % | Fewer errors than `none`, % |'
echo '|---|---|---|'
while read -r flags; do
    # shellcheck disable=SC2086 # The flags are several words.
    report=$("$suite" callers -- "$hearken" transcribe --json "$@" $flags </dev/null)
    error=$(echo "$report" | sed -n 's/.*"noisy": \([0-9.]*\).*/\1/p')
    case $flags in *none) unadapted=$error ;; esac
    fewer=$(awk "BEGIN { printf \"%.0f\", 100 * (1 - $error / $unadapted) }")
    echo "| \`$flags\` | $error | $fewer |"
done <<ROWS
$(for adapt in none ml-lp map-lp auto; do echo "--scorer gmm $plain --adapt $adapt"; done)
$(for adapt in none map-lp; do echo "--scorer gmm $plain --noise none --adapt $adapt"; done)
--scorer hybrid --adapt none
--scorer hybrid --adapt auto
ROWS
