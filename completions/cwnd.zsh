#compdef cwnd
# Completion for cwnd in zsh. `cwnd complete` prints the choices, and :files if a path will do.
_cwnd() {
	local line entry
	local -a whole keys
	for line in ${(f)"$(${words[1]} complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"}; do
		entry=${${line//:/\\:}/$'\t'/:}
		case $line in
		:files) _files ;;
		*=$'\t'*) keys+=($entry) ;;
		*) whole+=($entry) ;;
		esac
	done
	_describe choice whole -- keys -S ''
}

if [[ $funcstack[1] == _cwnd ]]; then _cwnd "$@"; else compdef _cwnd cwnd; fi
