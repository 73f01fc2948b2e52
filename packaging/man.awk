# Fills in a man page's @SYNOPSIS@, @DESCRIPTION@ and @OPTIONS@. It follows help.awk.
function roff(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    gsub(/\|/, "|\\:", text) # a long list of choices may be broken here
    return text
}

FNR == 1 {
    printf ".TH %s 1 %s \"framecache %s\" \"User Commands\"\n", toupper(program), date, version
    print ".nh\n.ad l"
}

$0 == "@SYNOPSIS@" {
    for (i = 1; i <= usages; i++)
        printf "%s\\fB%s\\fR%s\n", (i > 1 ? ".br\n" : ""), roff(program),
            roff(substr(usage[i], length(program) + 1))
    next
}

$0 == "@DESCRIPTION@" {
    for (i = 1; i <= abouts; i++) print "\\&" roff(about[i])
    next
}

$0 == "@OPTIONS@" {
    for (i = 1; i <= flags; i++) {
        printf ".TP\n\\fB%s\\fR", roff("--" name[i])
        if (form[i] != "") printf " \\fI%s\\fR", roff(form[i])
        printf "\n\\&%s.\n", roff(help[i])
        if (initial[i] != "") printf "Default: \\fB%s\\fR.\n", roff(initial[i])
    }
    next
}

{ print }
