#include "server/executor/upload.h"

static bool is_stored_value(const struct server *server, const struct resp_offer *offer) {
    const struct command *command =
        offer->index ? command_find(&server->commands, offer->command) : NULL;
    if (!command || !command->value_offset) return false;
    const struct key_spec *keys = &command->keys[0];
    size_t first = (size_t)keys->first + (size_t)command->value_offset;
    return offer->index == first || (keys->last < 0 && offer->index > first &&
                                     (offer->index - first) % (size_t)keys->step == 0);
}

static void cut_from_input(struct client *client, size_t place, size_t length) {
    struct buffer *input = &client->input;
    char *at = input->data + input->start + place;
    memmove(at, at + length, buffer_length(input) - place - length);
    input->end -= length;
}

void upload_begin(struct server *server, struct client *client, const struct resp_offer *offer) {
    static const char empty[] = {'$', '0', '\r', '\n'};
    struct drafts *drafts = &client->drafts;
    struct upload *upload = &drafts->upload;
    char *command = client->input.data + client->input.start;
    drafts->tried = true;
    if (!is_stored_value(server, offer) ||
        offer->length <= pager_page_sizes(server->pager)->edited_whole ||
        offer->length > max_u64(server->settings.maxmemory, server->settings.maxdisk)) {
        upload->declined = true;
        return;
    }
    *upload = (struct upload){.used = true,
                              .body = offer->header + sizeof empty,
                              .left = offer->length,
                              .failure = upload->failure};
    memcpy(command + offer->header, empty, sizeof empty);
    cut_from_input(client, upload->body, offer->body - upload->body);
    size_t place = (size_t)(command + upload->body - offer->command.data);
    if (upload->failure == PAGER_OK &&
        !drafts_add(drafts, server->pager, client->database, place, offer->length))
        upload->failure = PAGER_NO_MEMORY;
}

/* Returns the bytes that it has taken. */
static size_t write_slice(struct server *server, struct client *client, struct slice bytes) {
    struct drafts *drafts = &client->drafts;
    struct upload *upload = &drafts->upload;
    struct draft *draft = &drafts->items[drafts->count - 1].draft;
    uint64_t before = draft_progress(draft);
    enum pager_status status = PAGER_OK;
    if (!upload->has_room) status = draft_ask_for_room(draft, server->keyspace, &client->waiter);
    upload->has_room = status == PAGER_OK;
    if (draft_is_spoiled(draft))
        status = PAGER_FULL;
    else if (status == PAGER_OK && bytes.length < min_u64(upload->left, draft->value->page_bytes))
        client->state = CLIENT_IDLE;
    else if (status == PAGER_OK)
        status = draft_continue(draft, server->keyspace, &client->waiter, bytes);
    if (status == PAGER_OK || status == PAGER_WAIT) return draft_progress(draft) - before;
    upload->failure = status;
    pager_waiter_reset(&client->waiter);
    drafts_release(drafts, server->pager);
    return 0;
}

void upload_continue(struct server *server, struct client *client) {
    struct upload *upload = &client->drafts.upload;
    struct slice input = buffer_bytes(&client->input);
    struct slice bytes = {input.data + upload->body,
                          min_u64(input.length - upload->body, upload->left)};
    size_t taken = upload->failure == PAGER_OK ? write_slice(server, client, bytes) : bytes.length;
    cut_from_input(client, upload->body, taken);
    upload->left -= taken;
    if (upload->left && taken == bytes.length && !pager_waiting(&client->waiter))
        client->state = CLIENT_IDLE;
}
