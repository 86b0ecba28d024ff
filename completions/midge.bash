# Completion for midge. In ~/.bashrc: eval "$(midge completion bash)"
_midge() {
  local value description
  COMPREPLY=()
  while IFS=$'\t' read -r value description; do
    # Names come from a server, so they are quoted before they reach the command line.
    if [[ $value == '~/'* ]]; then printf -v value '~/%q' "${value:2}"; else printf -v value '%q' "$value"; fi
    COMPREPLY+=("$value")
  done < <("${COMP_WORDS[0]}" completion bash --line="${COMP_LINE:0:COMP_POINT}" 2>/dev/null </dev/null)
  if [[ ${COMPREPLY[0]-} == */ ]]; then compopt -o nospace 2>/dev/null; fi
}
complete -F _midge midge
