# Fills in the sample config's @SETTINGS@: each setting, commented out, with its default. Those that
# the template sets before that line are left out. It follows help.awk.
function comment(text,    words, count, line, i) {
    count = split(text, words, " ")
    line = "#"
    for (i = 1; i <= count; i++) {
        if (length(line " " words[i]) > 80) {
            print line
            line = "#"
        }
        line = line " " words[i]
    }
    print line
}

$0 == "@SETTINGS@" {
    for (i = 1; i <= flags; i++) {
        if (name[i] in given) continue
        choices = form[i]
        has_choices = gsub(/\|/, ", ", choices)
        print ""
        comment(help[i] "." (has_choices ? " One of: " choices "." : ""))
        print "#" name[i] " " (initial[i] == "" ? "\"\"" : initial[i])
    }
    next
}

/^[a-z]/ { given[$1] }

{ print }
