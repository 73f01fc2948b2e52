/* Commands on hashes, sets, sorted sets and lists. A key that is named for a type must never be
 * given another, and a lexical: key must never be given a second score. */
#include "tests/integration/differential/patterns.h"

/* clang-format off */
static const struct pattern hashes[] = {
    SAME("HSET <hash> {<next> <field-value> }*"),
    SAME("HSET <hash> {<member> <field-value> }+"),
    SAME("{HSET|HMSET} <hash> {<member> <field-value> }+"),
    SAME("HSETNX <hash> <member> <field-value>"),
    SAME("HDEL <hash> {<next> }*"),
    SAME("HDEL <hash> {<member> }+"),
    SAME("HGET <hash> <member>"),
    SAME("HMGET <hash> {{<member> }+|{<member> }+|{<next> }*}"),
    SAME("{HEXISTS|HSTRLEN} <hash> <member>"),
    SAME("HLEN <hash>"),
    SAME("HINCRBY <hash> <member> <integer>"),
    SAME("HINCRBYFLOAT <hash> <member> {<decimal>|<score>}"),
    {"HGETALL <hash>", PAIRS_ANY_ORDER},
    {"{HKEYS|HVALS} <hash>", ANY_ORDER},
    {"HRANDFIELD <hash> {|<picks>|<picks> WITHVALUES|<picks> {withvalues|WITHSCORES}}", PICKED},
    SAME("HRANDFIELD hash:odd {|-}4611686018427387904 WITHVALUES"),
    {"HSCAN <hash> {0|0|0|0|0|x} <scan-options>", SCANNED},
};

static const struct pattern sets[] = {
    SAME("SADD <set> {<next> }*"),
    SAME("SADD <set> {<next> }*"),
    SAME("SADD <set> {<member> }+"),
    SAME("SADD <set> {<member> }+"),
    SAME("SREM <set> {<next> }*"),
    SAME("SREM <set> {<member> }+"),
    SAME("SISMEMBER <set> <member>"),
    SAME("SMISMEMBER <set> {{<member> }+|{<member> }+|{<next> }*}"),
    SAME("SCARD <set>"),
    SAME("SMOVE <set> <set> <member>"),
    SAME("SMOVE set:odd <set> <odd-member>"),
    {"SMEMBERS <set>", ANY_ORDER},
    {"{SINTER|SUNION|SDIFF} {<set> }+", ANY_ORDER},
    {"{SINTER|SUNION|SDIFF} <set> <set>", ANY_ORDER},
    SAME("{SINTERSTORE|SUNIONSTORE|SDIFFSTORE} {<set>|<key>} <set> {|<set>|<set> <set>}"),
    SAME("SINTERCARD <sets> {|LIMIT <count>}"),
    {"SRANDMEMBER <set> {|<picks>|<picks>}", PICKED},
    {"SPOP <set> {|<count>}", POPPED},
    {"SSCAN <set> {0|0|0|0|0|x} <scan-options>", SCANNED},
};

static const struct pattern sorted_sets[] = {
    SAME("ZADD <zset> {<good-score> <next> }*"),
    SAME("ZADD <zset> {|CH|GT CH|NX} {<good-score> <next> }*"),
    SAME("ZADD <zset> {<score> <member> }+"),
    SAME("ZADD <zset> {|NX|xx} {|GT|lt} {|CH} {<score> <member> }+"),
    SCORED("ZADD <zset> {NX |XX |GT |LT |CH |INCR }+ {<score> <member> }+"),
    SCORED("ZADD <zset> {||NX|XX|GT|LT} INCR {<score>|<odd-score>} <member>"),
    SCORED("ZINCRBY <zset> {<score>|<odd-score>} <member>"),
    SAME("ZREM <zset> {{<member> }+|{<member> }+|{<next> }*}"),
    SCORED("ZSCORE <zset> <member>"),
    SCORED("ZMSCORE <zset> {{<member> }+|{<member> }+|{<next> }*}"),
    SAME("{ZRANK|ZREVRANK} <zset> <member>"),
    SAME("ZCARD <zset>"),
    SAME("ZCOUNT <zset> <scores>"),
    SCORED("{ZRANGE|ZREVRANGE} <zset> <indexes> {|WITHSCORES}"),
    SCORED("ZRANGE <zset> <indexes> {REV |withscores |REV |WITHSCORES |BYSCORE |<limit> }+"),
    SCORED("ZRANGE <zset> <scores> BYSCORE {|REV} <limit> {|WITHSCORES}"),
    SCORED("{ZRANGEBYSCORE|ZREVRANGEBYSCORE} <zset> <scores> {|WITHSCORES} <limit>"),
    SAME("{ZREVRANGE|ZRANGEBYSCORE} <zset> <indexes> {REV|BYSCORE|BYLEX|LIMIT 0|<limit>}"),
    SAME("ZRANGESTORE {<zset>|<key>} <zset> {<indexes>|<scores> BYSCORE <limit>} "
         "{|REV|rev|WITHSCORES}"),
    SAME("ZREMRANGEBYRANK <zset> <indexes>"),
    SAME("ZREMRANGEBYSCORE <zset> <scores>"),
    SCORED("{ZPOPMIN|ZPOPMAX} <zset> {|<count>}"),
    SCORED("ZMPOP <zsets> <end> {|COUNT <count>|count <count> {|COUNT 1}}"),
    SCORED("{BZPOPMIN|BZPOPMAX} {<zset> }+ <timeout>"),
    SCORED("BZMPOP <timeout> <zsets> <end> {|COUNT <count>}"),
    SCORED("{ZUNION|ZINTER} <weighted> <aggregate> {|WITHSCORES|WITHSCORES}"),
    SAME("{ZUNIONSTORE|ZINTERSTORE} {<zset>|<key>} <weighted> <aggregate> {|||||WITHSCORES}"),
    SCORED("ZDIFF <inputs> {|WITHSCORES|withscores|{WEIGHTS 1|AGGREGATE MIN}}"),
    SAME("ZDIFFSTORE {<zset>|<key>} <inputs> {|||||WITHSCORES}"),
    SAME("ZINTERCARD <inputs> {|LIMIT <count>|limit <count>|{WITHSCORES|AGGREGATE MIN}}"),
    {"ZRANDMEMBER <zset> {|<picks>|<picks> WITHSCORES|<picks> {withscores|WITHVALUES}}", PICKED},
    SAME("ZRANDMEMBER zset:odd {|-}4611686018427387904 WITHSCORES"),
    {"ZSCAN <zset> {0|0|0|0|0|x} <scan-options>", SCANNED},
};

/* Sorted sets whose scores are all equal, as Redis defines lexical ranges for no others. */
static const struct pattern lexical[] = {
    SAME("ZADD <lexical> {3 <next> }*"),
    SAME("ZADD <lexical> {3 <member> }+"),
    SAME("ZREM <lexical> {{<member> }+|{<member> }+|{<next> }*}"),
    SAME("{ZRANK|ZREVRANK} <lexical> <member>"),
    SAME("ZLEXCOUNT <lexical> <members>"),
    SAME("{ZRANGEBYLEX|ZREVRANGEBYLEX} <lexical> <members> <limit> {|||||WITHSCORES}"),
    SAME("ZRANGE <lexical> <members> BYLEX {|REV} <limit> {||||||WITHSCORES|BYSCORE}"),
    SAME("{ZRANGE <lexical> <indexes>|ZRANGEBYSCORE <lexical> {3|(3|2} {3|(3|4} <limit>}"),
    SAME("ZRANGESTORE {<lexical>|<key>} <lexical> <members> BYLEX {|REV} <limit>"),
    SAME("ZREMRANGEBYLEX <lexical> <members>"),
    SAME("{ZREMRANGEBYRANK <lexical> <indexes>|{ZPOPMIN|ZPOPMAX} <lexical> <count>}"),
    SAME("{ZLEXCOUNT|ZRANGEBYLEX|ZREVRANGEBYLEX|ZREMRANGEBYLEX} {hash|set|list}:<style> <members>"),
};

static const struct pattern lists[] = {
    SAME("{LPUSH|RPUSH} <list> {<next> }*"),
    SAME("{LPUSH|RPUSH} <list> {<member> }+"),
    SAME("{LPUSH|RPUSH|LPUSHX|RPUSHX} <list> {<member> }+"),
    SAME("{LPOP|RPOP} <list>"),
    SAME("{LPOP|RPOP} <list> <count>"),
    SAME("LLEN <list>"),
    SAME("LINDEX <list> <index>"),
    SAME("LRANGE <list> <indexes>"),
    SAME("LSET <list> <index> {<member>|<field-value>}"),
    SAME("LINSERT <list> {BEFORE|after|AFTER|before|beside} <member> {<member>|<field-value>}"),
    SAME("LREM <list> {0|1|-1|2|-2|<integer>} <member>"),
    SAME("LTRIM <list> {<indexes>|<count> -<amount>|{0|1|2} -{1|2|3}}"),
    SAME("LPOS <list> <member> {|RANK <match>} {|COUNT {0|<count>}} "
         "{|MAXLEN <count>}"),
    SAME("LPOS <list> <member> {rank -1 |count 0 |maxlen 0 |RANK 2 |FIRST }+"),
    SAME("LMOVE <list> <list> <side> <side>"),
    SAME("RPOPLPUSH <list> <list>"),
    SAME("LMPOP <lists> <side> {|COUNT <count>|count <count> {|COUNT 1}}"),
    SAME("{BLPOP|BRPOP} {<list> }+ <timeout>"),
    SAME("{BLMOVE <list> <list> <side> <side>|BRPOPLPUSH <list> <list>} <timeout>"),
    SAME("BLMPOP <timeout> <lists> <side> {|COUNT <count>}"),
};

/* Redis leaves the order open for a set that is not sorted, and for equal weights under ALPHA. */
static const struct pattern sorts[] = {
    SAME("MSET {w:<odd-member> {<small>|<good-score>} }+"),
    SAME("HSET o:<odd-member> f <good-score> {|g <field-value>}"),
    SAME("{DEL {w|o}:<odd-member>|SET w:<odd-member> {<word>|<odd-score>}}"),
    SAME("{SORT|SORT_RO} <sortable> {|ALPHA} <direction> <limit> <gets>"),
    SAME("{SORT|SORT_RO} <sortable> BY <lookup> <gets> <limit> <direction>"),
    SAME("{SORT|SORT_RO} {list|set|zset}:odd by <lookup> <direction> <gets>"),
    SAME("{SORT|SORT_RO} {list|zset}:<style> BY nosort <direction> <limit> <gets> {|ALPHA}"),
    {"{SORT|SORT_RO} <sortable> {BY constant|BY <lookup> ALPHA} <direction> <gets>", ANY_ORDER},
    SAME("SORT <sortable> {|ALPHA|BY <lookup>|BY nosort} <direction> <limit> "
         "{|GET <lookup>} STORE <list>"),
    SAME("{SORT_RO <sortable> STORE <key>|SORT list:<style> {LIMIT 1|BY|GET|STORE|UP}}"),
};

/* These also put collections under the keys that the commands on strings use. */
static const struct pattern keys[] = {
    SAME("TYPE <collection>"),
    {"OBJECT ENCODING {hash|lexical|list}:<style>", ENCODING},
    {"OBJECT encoding {hash|lexical}:{odd|<style>}", ENCODING},
    /* In Redis it depends on how a string was made, on whether SORT has read a sorted set, and on
     * which members SPOP took. test_collection_edges.c compares these encodings. */
    {"OBJECT ENCODING {{set|zset}:<style>|<key>}", SAME_TYPE},
    {"{OBJECT REFCOUNT|MEMORY USAGE} <collection>", SAME_TYPE},
    SAME("OBJECT {|ENCODING|nosuch <key>}"),
    {"SCAN 0 TYPE {hash|set|zset|list|string|ZSET|stream} {|COUNT 3} {|MATCH *:[io]*}", SCANNED},
    SAME("{DEL|UNLINK|EXISTS|TOUCH} <collection> {|<key>}"),
    SAME("COPY <collection> <key> {|DB <database>} {|REPLACE|REPLACE}"),
    SAME("COPY <collection> <key> REPLACE"),
    SAME("{RENAME|RENAMENX} <collection> <key>"),
    SAME("{RENAME|COPY} {hash:<style> <hash>|set:<style> <set>|"
         "zset:<style> <zset>|list:<style> <list>}"),
    SAME("MOVE <collection> <database>"),
    SAME("{EXPIRE|PEXPIREAT} <collection> <time> {|<expire-option>}"),
    SAME("PERSIST <collection>"),
    {"{TTL|PEXPIRETIME} <collection>", ABOUT},
    SAME("{GET|STRLEN|GETDEL|GETEX|BITCOUNT|MGET <key>} <collection>"),
    SAME("COMMAND GETKEYS {ZUNIONSTORE <key> 2 <key> <key>|{LMPOP|BLMPOP 0} 2 <key> <key> LEFT|"
         "SINTERCARD 1 <key>|BLPOP <key> <key> 0|SMOVE <key> <key> a|"
         "SORT <key> {|GET STORE|BY store|STORE a} {|STORE <key>}}"),
    SAME("WATCH {<collection> }+"),
    SAME("WATCH {<collection> }+"),
    SAME("SELECT 0"),
    SAME("SELECT 0"),
    SAME("MULTI"),
    SAME("MULTI"),
    SAME("MULTI"),
    SAME("MULTI"),
    SAME("EXEC"),
};
/* clang-format on */

const struct patterns hash_patterns = PATTERNS(hashes);
const struct patterns set_patterns = PATTERNS(sets);
const struct patterns sorted_set_patterns = PATTERNS(sorted_sets);
const struct patterns lexical_patterns = PATTERNS(lexical);
const struct patterns list_patterns = PATTERNS(lists);
const struct patterns sort_patterns = PATTERNS(sorts);
const struct patterns collection_key_patterns = PATTERNS(keys);
