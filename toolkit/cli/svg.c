#include "toolkit/cli/svg.h"

#include <stdarg.h>
#include <stdio.h>

#include "toolkit/cli/printable.h"

const char *svg_colour(size_t index) {
    static const char *const colours[SVG_COLOURS] = {"#0072b2", "#e69f00", "#009e73",
                                                     "#d55e00", "#cc79a7", "#56b4e9"};
    return colours[index % SVG_COLOURS];
}

void svg_begin(size_t width, size_t height) {
    printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%zu\" height=\"%zu\" "
           "viewBox=\"0 0 %zu %zu\" font-family=\"sans-serif\" font-size=\"13\">\n"
           "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
           width, height, width, height);
}

void svg_end(void) {
    printf("</svg>\n");
}

void svg_text(double x, double y, const char *attributes, const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    printf("<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
    for (const char *at = printable(text); *at; at++)
        printf(strchr("<>&\"'", *at) ? "&#%d;" : "%c", *at);
    printf("</text>\n");
}
