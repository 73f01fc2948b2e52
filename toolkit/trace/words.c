/* A textbook's reference string: keys between spaces or commas, where "key:w" is a write. */
#include "toolkit/trace/internal.h"

static bool separates(char byte) {
    return byte == ' ' || byte == '\t' || byte == ',' || byte == ';';
}

bool words_next(struct trace *trace, struct trace_request *request) {
    struct slice *rest = &trace->words, word = {0};
    while (!word.length) {
        if (!rest->length && !lines_next(&trace->lines, true, rest, &trace->failure)) return false;
        word.data = rest->data;
        while (word.length < rest->length && !separates(word.data[word.length])) word.length++;
        size_t taken = min_u64(word.length + 1, rest->length);
        *rest = (struct slice){rest->data + taken, rest->length - taken};
    }
    bool write = word.length > 2 && text_is((struct slice){word.data + word.length - 2, 2}, ":w");
    start_read(request, (struct slice){word.data, word.length - (write ? 2 : 0)});
    request->action = write ? TRACE_WRITE : TRACE_READ;
    return true;
}
