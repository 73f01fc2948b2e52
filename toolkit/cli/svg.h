/* What the tools' plots share. Everything is written to standard output. */
#pragma once

#include "base/bytes.h"

/* Okabe and Ito's colours, which colour-blind readers can tell apart. They repeat. */
enum { SVG_COLOURS = 6 };
const char *svg_colour(size_t index);

void svg_begin(size_t width, size_t height);
void svg_end(void);

/* The text may hold any bytes, such as a file's name. A very long one is cut short. */
void svg_text(double x, double y, const char *attributes, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#define SVG_TITLE "font-size=\"17\" font-weight=\"bold\""
#define SVG_REMARK "fill=\"#555\""
#define SVG_LEFT "text-anchor=\"start\""
#define SVG_CENTRE "text-anchor=\"middle\""
#define SVG_RIGHT "text-anchor=\"end\""
