/* File names, keys and server replies may hold any bytes. This makes them safe to show. */
#pragma once

/* Replaces each control character, and each byte that is not part of valid UTF-8, with '?'. The
 * result can go to a terminal, and into JSON or XML. Returns `text`. */
char *printable(char *text);
