# Reads a program's --help from the first file, for a script that fills in a template from the
# second. It sets usage[1..usages], about[1..abouts], and name, form, initial and help[1..flags].
FNR == NR {
    if (/^Usage: /) part = "usage"
    if (/^  --/) part = "flags"

    if ($0 == "") {
        if (part == "usage") part = "about"
    } else if (part == "usage") {
        usage[++usages] = substr($0, length("Usage: ") + 1)
    } else if (part == "about") {
        about[++abouts] = $0
    } else if (/^  --/) {
        name[++flags] = substr($1, 3)
        form[flags] = $2
        if (match($0, /\(default: .*\)$/)) initial[flags] = substr($0, RSTART + 10, RLENGTH - 11)
    } else {
        sub(/^ +/, "")
        help[flags] = $0
    }
    next
}

END {
    if (!usages || !flags) {
        print program ": its --help is not in the form that help.awk reads" > "/dev/stderr"
        exit 1
    }
}
