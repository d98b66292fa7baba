#!/bin/sh
# Unsupervised adaptation on the suite's `callers` task, as a Markdown table of word errors.
#
#   benches/speakers/callers.sh SUITE HEARKEN [FLAGS FOR TRANSCRIBE...]
set -eu
suite=$1 hearken=$2
shift 2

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
--scorer gmm --adapt none
--scorer gmm --adapt bf
$(for form in lp lr bc lcb lc; do printf -- '--scorer gmm --adapt %s\n' ml-$form map-$form; done)
$(printf -- '--scorer gmm --adapt map-lp --prior %s\n' clustered sequential hierarchical)
--scorer gmm --adapt map-lr --matrix full
--scorer gmm --adapt map-lp --second-pass
--scorer gmm --adapt auto
--scorer hybrid --adapt none
--scorer hybrid --adapt auto
ROWS
