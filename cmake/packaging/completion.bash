#!/usr/bin/env bash
# Completes pilotage's commands and options. It reads them from --help, so it is never out of date.

_pilotage_commands() {
  sed -n '/^Subcommands:/,/^Example:/s/^  \([a-z][a-z-]*\).*/\1/p' <<<"$1" | grep -vx pilotage
}

_pilotage() {
  local command=("${1/#\~/$HOME}") current=$2 help word choices
  help=$("${command[@]}" --help 2>/dev/null) || return
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    _pilotage_commands "$help" | grep -qxF -- "$word" || break
    command+=("$word")
    help=$("${command[@]}" --help 2>/dev/null)
  done
  if [[ $current == -* ]]; then
    choices=$(sed -n 's/^  \(-[a-z],\)\{0,1\}\(--[a-z][a-z0-9-]*\).*/\2/p' <<<"$help")
  else
    choices=$(_pilotage_commands "$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

# With nothing to offer, file names are completed.
complete -o default -F _pilotage pilotage
