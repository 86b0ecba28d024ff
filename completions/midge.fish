# Completion for midge. Save it as ~/.config/fish/completions/midge.fish
function __midge_complete
    set -l line (commandline --current-process --cut-at-cursor | string collect)
    midge completion fish --line="$line" 2>/dev/null </dev/null
end
complete --command midge --no-files --arguments '(__midge_complete)'
