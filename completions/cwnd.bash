# Completion for cwnd in bash. `cwnd complete` prints the choices, and :files if a path will do.
_cwnd() {
	local line=${COMP_LINE:0:COMP_POINT} words choice
	read -ra words <<<"$line"
	[[ $line != *' ' ]] || words+=('')
	# Bash replaces only what follows the last = or :, which it gives as $2.
	local typed=${words[-1]%"$2"}
	COMPREPLY=()
	while IFS=$'\t' read -r choice _; do
		if [[ $choice == :files ]]; then
			compopt -o filenames
			mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$2")
		else
			COMPREPLY+=("${choice#"$typed"}")
			[[ $choice != *= ]] || compopt -o nospace
		fi
	done < <("$1" complete -- "${words[@]:1}" 2>/dev/null)
}
complete -F _cwnd cwnd
