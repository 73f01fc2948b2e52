/* CLIENT TRACKING and its kin, whose rows are in clients.c. */
#include "server/commands/client_tracking.h"

#include "server/client_memory.h"
#include "server/messages/channels.h"
#include "server/messages/messages.h"
#include "server/messages/tracking.h"

/* Checking them against each other takes a time that grows with the square of this. */
enum { MOST_PREFIXES = 1024 };

struct request {
    unsigned flags;
    struct client *redirect;
    struct slice prefixes[MOST_PREFIXES];
    size_t prefix_count;
};

static bool refuse(struct call *call, const char *error) {
    reply_error(call->reply, "%s", error);
    return false;
}

/* --- CLIENT TRACKING ---------------------------------------------------------------------------
 * Each of these replies with an error if it returns false. */

static bool parse_redirect(struct call *call, struct slice text, struct request *request) {
    int64_t id;
    if (request->redirect)
        return refuse(call, "ERR A client can only redirect to a single other client");
    if (!call_integer(call, text, &id)) return false;
    request->redirect = client_with_id(call->server, (uint64_t)id);
    return request->redirect ||
           refuse(call, "ERR The client ID you want redirect to does not exist");
}

static bool parse_request(struct call *call, struct request *request) {
    static const char *const names[] = {"bcast", "optin", "optout", "noloop"};
    _Static_assert(TRACKING_NOLOOP == TRACKING_BCAST << 3, "in the order of the names");
    request->flags = 0;
    request->redirect = NULL;
    request->prefix_count = 0;
    for (size_t at = 3;; at += 2) {
        unsigned given;
        at = call_flags(call, at, names, COUNT_OF(names), &given);
        request->flags |= given * TRACKING_BCAST;
        if (at == call->argc) return true;
        if (at + 1 < call->argc && text_is(call->argv[at], "redirect")) {
            if (!parse_redirect(call, call->argv[at + 1], request)) return false;
        } else if (at + 1 == call->argc || !text_is(call->argv[at], "prefix")) {
            return refuse(call, "ERR syntax error");
        } else if (request->prefix_count + call->client->mailbox.members[TRACKED_PREFIXES].count ==
                   MOST_PREFIXES) {
            return refuse(call, "ERR a client can track at most 1024 prefixes");
        } else {
            request->prefixes[request->prefix_count++] = call->argv[at + 1];
        }
    }
}

#define WITHOUT_DISABLING                                                                          \
    "before disabling tracking for this client, and then re-enabling it with a different mode."

static bool check_modes(struct call *call, const struct request *request) {
    const unsigned opting = TRACKING_OPTIN | TRACKING_OPTOUT;
    unsigned old = call->client->mailbox.tracking.flags, flags = request->flags;
    if (request->prefix_count && !(flags & TRACKING_BCAST))
        return refuse(call, "ERR PREFIX option requires BCAST mode to be enabled");
    if (old && (old ^ flags) & TRACKING_BCAST)
        return refuse(call, "ERR You can't switch BCAST mode on/off " WITHOUT_DISABLING);
    if (flags & TRACKING_BCAST && flags & opting)
        return refuse(call, "ERR OPTIN and OPTOUT are not compatible with BCAST");
    if ((flags & opting) == opting)
        return refuse(call, "ERR You can't specify both OPTIN mode and OPTOUT mode");
    if (((old | flags) & opting) == opting)
        return refuse(call, "ERR You can't switch OPTIN/OPTOUT mode " WITHOUT_DISABLING);
    return true;
}

static bool check_apart(struct call *call, struct slice prefix, const char *which,
                        struct slice other) {
    if (!slice_starts_with(prefix, other) && !slice_starts_with(other, prefix)) return true;
    reply_error(call->reply,
                "ERR Prefix '%.*s' overlaps with %s prefix '%.*s'. Prefixes for a single client "
                "must not overlap.",
                ARGUMENT(prefix), which, ARGUMENT(other));
    return false;
}

static bool check_prefixes(struct call *call, const struct request *request) {
    const struct mailbox *mailbox = &call->client->mailbox;
    size_t bytes = mailbox_topic_bytes(mailbox) + call->size;
    if (bytes > client_memory_share(call->server, SHARE_SUBSCRIPTIONS))
        return refuse(call, NO_MEMORY_ERROR);
    for (size_t i = 0; i < request->prefix_count; i++) {
        struct slice prefix = request->prefixes[i];
        for (struct membership *old = NULL;
             (old = member_next_topic(&mailbox->members[TRACKED_PREFIXES], old));)
            if (!check_apart(call, prefix, "an existing", topic_text(old->topic))) return false;
        for (size_t j = i + 1; j < request->prefix_count; j++)
            if (!check_apart(call, prefix, "another provided", request->prefixes[j])) return false;
    }
    return true;
}

/* A client that believed it was tracking a prefix would be left stale, so a failure ends all
 * its tracking. */
static bool start(struct call *call, struct request *request) {
    struct server *server = call->server;
    tracking_start(server, call->client, request->flags, request->redirect);
    if (request->flags & TRACKING_BCAST && !request->prefix_count)
        request->prefixes[request->prefix_count++] = slice_of("");
    for (size_t i = 0; i < request->prefix_count; i++) {
        if (topics_join(&server->messages.topics[TRACKED_PREFIXES],
                        topic_name_of(server, request->prefixes[i]),
                        &call->client->mailbox.members[TRACKED_PREFIXES]))
            continue;
        tracking_stop(server, call->client);
        return refuse(call, NO_MEMORY_ERROR);
    }
    return true;
}

void command_client_tracking(struct call *call) {
    struct request request;
    if (!parse_request(call, &request)) return;
    if (text_is(call->argv[2], "off")) {
        tracking_stop(call->server, call->client);
        reply_ok(call->reply);
    } else if (!text_is(call->argv[2], "on")) {
        call_syntax_error(call);
    } else if (check_modes(call, &request) && check_prefixes(call, &request) &&
               start(call, &request)) {
        reply_ok(call->reply);
    }
    messages_update(call->server);
}

/* --- The others ------------------------------------------------------------------------------- */

void command_client_caching(struct call *call) {
    unsigned *flags = &call->client->mailbox.tracking.flags;
    bool yes = text_is(call->argv[2], "yes");
    if (!*flags) {
        reply_error(call->reply, "ERR CLIENT CACHING can be called only when the client is in "
                                 "tracking mode with OPTIN or OPTOUT mode enabled");
    } else if (!yes && !text_is(call->argv[2], "no")) {
        call_syntax_error(call);
    } else if (!(*flags & (yes ? TRACKING_OPTIN : TRACKING_OPTOUT))) {
        reply_error(call->reply,
                    "ERR CLIENT CACHING %s is only valid when tracking is enabled in %s mode.",
                    yes ? "YES" : "NO", yes ? "OPTIN" : "OPTOUT");
    } else {
        *flags |= TRACKING_CACHING;
        reply_ok(call->reply);
    }
}

void command_client_getredir(struct call *call) {
    reply_integer(call->reply, tracking_redirection(call->client));
}

static void reply_flags(struct reply *reply, unsigned flags) {
    static const struct {
        unsigned flags;
        const char *name;
    } known[] = {{TRACKING_ON, "on"},         {TRACKING_BCAST, "bcast"},
                 {TRACKING_OPTIN, "optin"},   {TRACKING_OPTIN | TRACKING_CACHING, "caching-yes"},
                 {TRACKING_OPTOUT, "optout"}, {TRACKING_OPTOUT | TRACKING_CACHING, "caching-no"},
                 {TRACKING_NOLOOP, "noloop"}, {TRACKING_BROKEN, "broken_redirect"}};
    const char *names[COUNT_OF(known)] = {"off"};
    size_t count = flags ? 0 : 1;
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if ((flags & known[i].flags) == known[i].flags) names[count++] = known[i].name;
    reply_set(reply, count);
    for (size_t i = 0; i < count; i++) reply_text(reply, names[i]);
}

void command_client_trackinginfo(struct call *call) {
    const struct mailbox *mailbox = &call->client->mailbox;
    const struct member *prefixes = &mailbox->members[TRACKED_PREFIXES];
    reply_map(call->reply, 3);
    reply_text(call->reply, "flags");
    reply_flags(call->reply, mailbox->tracking.flags);
    reply_text(call->reply, "redirect");
    command_client_getredir(call);
    reply_text(call->reply, "prefixes");
    reply_array(call->reply, prefixes->count);
    for (struct membership *each = NULL; (each = member_next_topic(prefixes, each));)
        reply_bulk(call->reply, topic_text(each->topic));
}
