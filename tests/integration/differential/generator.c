#include "tests/integration/differential/generator.h"

#include "tests/integration/differential/vocabulary.h"

enum { MOST_NESTED = 32, MOST_REPEATS = 4, COMMANDS_PER_MISTAKE = 40 };

/* A part of a template that is being expanded. */
struct level {
    const char *at, *end;
    struct slice alternatives; /* of its group, from which `repeats` more are to be chosen */
    size_t repeats;
};

struct expansion {
    struct generator *generator;
    struct level levels[MOST_NESTED];
    size_t depth;
    struct buffer word;
    bool in_word; /* which may still be empty */
    struct reply words;
    size_t count, last_word_start;
};

static const char *closing_quote(const char *after_opening) {
    const char *quote = strchr(after_opening, '`');
    REQUIRE_THAT(quote, "a template lacks a '`'");
    return quote;
}

/* The '|' or '}' that ends the alternative which starts at `at`. */
static const char *alternative_end(const char *at) {
    for (unsigned depth = 0; depth || (*at != '|' && *at != '}'); at++) {
        REQUIRE_THAT(*at, "a template lacks a '}'");
        if (*at == '`') at = closing_quote(at + 1);
        depth += *at == '{';
        depth -= *at == '}';
    }
    return at;
}

static void choose_alternative(struct generator *generator, struct level *level) {
    const char *at = level->alternatives.data, *end = at + level->alternatives.length;
    for (uint64_t seen = 1; at <= end; seen++) {
        const char *stop = alternative_end(at);
        if (!random_below(&generator->random, seen)) {
            level->at = at;
            level->end = stop;
        }
        at = stop + 1;
    }
    level->repeats--;
}

static void descend(struct expansion *expansion, struct level level) {
    REQUIRE(expansion->depth < MOST_NESTED);
    expansion->levels[expansion->depth++] = level;
}

static void descend_into_text(struct expansion *expansion, const char *template) {
    descend(expansion, (struct level){.at = template, .end = template + strlen(template)});
}

static void expand_group(struct expansion *expansion, struct level *level) {
    const char *first = level->at, *close = alternative_end(first);
    while (*close == '|') close = alternative_end(close + 1);
    size_t repeats = 1;
    if (close[1] == '+') repeats += random_below(&expansion->generator->random, MOST_REPEATS);
    if (close[1] == '*') repeats = vocabulary_start_walk(expansion->generator);
    level->at = close + 1 + (close[1] == '+' || close[1] == '*');
    descend(expansion,
            (struct level){.alternatives = {first, (size_t)(close - first)}, .repeats = repeats});
}

static void expand_term(struct expansion *expansion, struct level *level) {
    struct slice name = {level->at, strcspn(level->at, ">")};
    level->at += name.length + 1;
    const struct term *term = vocabulary_find(name);
    if (term->template) {
        descend_into_text(expansion, term->template);
        return;
    }
    term->add(expansion->generator, &expansion->word);
    expansion->in_word = true;
}

static void expand_quoted(struct expansion *expansion, struct level *level) {
    const char *quote = closing_quote(level->at);
    buffer_append(&expansion->word, level->at, (size_t)(quote - level->at));
    expansion->in_word = true;
    level->at = quote + 1;
}

static void end_word(struct expansion *expansion) {
    if (!expansion->in_word) return;
    expansion->last_word_start = buffer_length(&expansion->words.buffer);
    reply_bulk(&expansion->words, buffer_bytes(&expansion->word));
    buffer_rewind(&expansion->word, 0);
    expansion->in_word = false;
    expansion->count++;
}

static void expand_next(struct expansion *expansion, struct level *level) {
    char next = *level->at++;
    if (next == '{') {
        expand_group(expansion, level);
    } else if (next == '<') {
        expand_term(expansion, level);
    } else if (next == '`') {
        expand_quoted(expansion, level);
    } else if (next == ' ') {
        end_word(expansion);
    } else {
        buffer_append(&expansion->word, &next, 1);
        expansion->in_word = true;
    }
}

static void expand(struct expansion *expansion, const char *template) {
    descend_into_text(expansion, template);
    while (expansion->depth) {
        struct level *level = &expansion->levels[expansion->depth - 1];
        if (level->at != level->end)
            expand_next(expansion, level);
        else if (level->repeats)
            choose_alternative(expansion->generator, level);
        else
            expansion->depth--;
    }
    end_word(expansion);
}

static void finish(struct expansion *expansion, struct reply *request) {
    struct slice words = buffer_bytes(&expansion->words.buffer);
    reply_array(request, expansion->count);
    buffer_append(&request->buffer, words.data, words.length);
    buffer_release(&expansion->words.buffer);
    buffer_release(&expansion->word);
}

const struct pattern *generator_choose(struct generator *generator,
                                       const struct share shares[MOST_SHARES]) {
    uint64_t total = 0;
    for (size_t i = 0; i < MOST_SHARES; i++) total += shares[i].weight;
    for (uint64_t point = random_below(&generator->random, total); point >= shares->weight;
         shares++)
        point -= shares->weight;
    return &shares->patterns->rows[random_below(&generator->random, shares->patterns->count)];
}

void generator_add(struct generator *generator, const char *template, struct reply *request) {
    struct expansion expansion = {.generator = generator};
    expand(&expansion, template);
    finish(&expansion, request);
}

void generator_add_carelessly(struct generator *generator, const char *template,
                              struct reply *request) {
    struct expansion expansion = {.generator = generator};
    generator->named_key = false;
    expand(&expansion, template);
    if (generator->named_key && !random_below(&generator->random, COMMANDS_PER_MISTAKE)) {
        if (random_below(&generator->random, 2)) {
            expand(&expansion, "extra");
        } else {
            buffer_rewind(&expansion.words.buffer, expansion.last_word_start);
            expansion.count--;
        }
    }
    finish(&expansion, request);
}
