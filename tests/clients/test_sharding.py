"""Three servers behind twemproxy, configured as in docker/, and what docs/sharding.md says."""

import hashlib
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable

import redis

from support import PATIENCE, SOURCE, ProgramTest, free_port

NUTCRACKER = shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin") or "nutcracker"
VALUES = {f"key:{i}": f"value {i}" for i in range(3000)}
SCRIPT = "return{redis.call('INCR',KEYS[1]),{ARGV}}"  # one word, with a nested reply
DIGEST = hashlib.sha1(SCRIPT.encode()).hexdigest()

# A use of each command that passes. {a} and {b} stand for keys on two different shards.
PASSING = """
    PING; SET {a} 1 EX 500; SETNX {b} 2; GET {a}; MSET {a} 3 {b} 4; MGET {b} none {a}; GETSET {a} 5;
    SETEX {a} 500 6; PSETEX {a} 500000 7; GETEX {a} PERSIST; APPEND {a} 8; STRLEN {a};
    SETRANGE {a} 1 9; GETRANGE {a} 1 1; INCR {a}; DECR {a}; INCRBY {a} 2; DECRBY {a} 3;
    INCRBYFLOAT {a} 0.5; SETBIT {b} 9 1; GETBIT {b} 9; BITCOUNT {b}; TYPE {a}; EXISTS {a};
    EXPIRE {a} 500; PEXPIRE {a} 500000; EXPIREAT {a} 9999999999; PEXPIREAT {a} 9999999999000;
    PERSIST {a}; TTL {a}; PTTL {a}; TOUCH {a} {b}; COPY {a} {{{a}}}2; GETDEL {{{a}}}2; DEL {a} {b};
    MSET {a} 1 {b} 2; UNLINK {a} {b};
    SET {a} x; BITPOS {a} 1; BITFIELD {a} GET u4 0; PFADD p e; PFCOUNT p; PFMERGE p p;
    HSET h f 1; HMSET h g 2; HSETNX h f 3; HGET h f; HMGET h f g; HGETALL h; HKEYS h; HVALS h;
    HLEN h; HEXISTS h f; HSTRLEN h f; HINCRBY h f 1; HINCRBYFLOAT h f 1.5; HSCAN h 0; HDEL h g;
    HRANDFIELD h; SADD s 1 2; SREM s 2; SCARD s; SISMEMBER s 1; SMISMEMBER s 1 2; SMEMBERS s;
    SRANDMEMBER s; SSCAN s 0; SMOVE s s 1; SUNION s s; SINTER s s; SDIFF s s; SUNIONSTORE s s;
    SINTERSTORE s s; SDIFFSTORE s s; SORT s; SPOP s; ZADD z 1 a 1 b; ZINCRBY z 1 c; ZCARD z;
    ZSCORE z a; ZMSCORE z a b; ZRANK z a; ZREVRANK z a; ZSCAN z 0; ZRANGE z 0 1; ZREVRANGE z 0 1;
    ZRANGEBYSCORE z 0 1; ZREVRANGEBYSCORE z 1 0; ZRANGEBYLEX z - +; ZREVRANGEBYLEX z + -;
    ZCOUNT z 0 1; ZLEXCOUNT z - +; ZRANGESTORE z z 0 -1; ZUNIONSTORE z 1 z; ZINTERSTORE z 1 z;
    ZDIFFSTORE z 1 z; ZUNION 1 z; ZINTER 1 z; ZDIFF 1 z; ZPOPMIN z; ZPOPMAX z; ZRANDMEMBER z;
    ZREM z b; ZREMRANGEBYRANK z 0 1; ZREMRANGEBYSCORE z 0 1; ZREMRANGEBYLEX z - +; LPUSH l a;
    RPUSH l b; LPUSHX l c; RPUSHX l d; LINSERT l BEFORE a e; LLEN l; LINDEX l 1; LSET l 0 f;
    LPOS l a; LMOVE l l LEFT RIGHT; RPOPLPUSH l l; LRANGE l 0 -1; LREM l 0 a; LTRIM l 0 2; LPOP l;
    RPOP l; EVAL {script} 1 {b}; EVALSHA {digest} 1 {b} argument"""


def documented_as_passing() -> set[str]:
    manual = (SOURCE / "docs" / "sharding.md").read_text()
    rows = re.findall(r"^\| Pass.*?\|(.*)\|$", manual, re.MULTILINE)
    return set(re.findall(r"`([A-Z]+)`", " ".join(rows)))


class Sharding(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        self.ports = [free_port() for _ in range(3)]
        self.servers = [self.start_shard(port) for port in self.ports]
        self.shards = [self.connect(port) for port in self.ports]

    def start_shard(self, port: int) -> "subprocess.Popen[bytes]":
        return self.start_server(port, "--maxmemory", "16mb", "--writeback-seconds", "1")

    def start_proxy(self, *changes: tuple[str, str]) -> redis.Redis:
        port = free_port()
        addresses = [("0.0.0.0:6379", f"127.0.0.1:{port}")] + [
            (f"shard-{i}:6379", f"127.0.0.1:{shard}") for i, shard in enumerate(self.ports, 1)]
        config = (SOURCE / "docker" / "nutcracker.yml").read_text()
        for old, new in [*addresses, *changes]:
            self.assertIn(old, config)
            config = config.replace(old, new)
        (self.home / "nutcracker.yml").write_text(config)
        self.start(port, NUTCRACKER, "--conf-file=nutcracker.yml", "--output=",
                   "--pid-file=pid", "--stats-addr=127.0.0.1", f"--stats-port={free_port()}")
        return self.connect(port)

    def fill(self, proxy: redis.Redis) -> list[list[str]]:
        """Returns each shard's keys."""
        proxy.mset(VALUES)
        return [sorted(shard.keys()) for shard in self.shards]

    def kill_first_shard(self) -> None:
        self.servers[0].kill()
        self.servers[0].wait()

    def eventually(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                if condition():
                    return
            except redis.ResponseError:
                pass
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.02)

    def test_a_killed_shard_spares_the_others_and_comes_back_warm(self) -> None:
        proxy = self.start_proxy()
        keys = self.fill(proxy)
        self.assertEqual(sorted(keys[0] + keys[1] + keys[2]), sorted(VALUES))
        self.assertGreater(min(map(len, keys)), len(VALUES) / 4)
        self.assertEqual(proxy.mget(list(VALUES)), list(VALUES.values()))

        time.sleep(2.5)  # after twice writeback-seconds, every key survives a crash
        self.kill_first_shard()
        others = keys[1] + keys[2]
        for key in keys[0][:20]:  # far more failures than would eject it
            self.assertRaises(redis.ResponseError, proxy.set, key, "lost")
        self.assertRaises(redis.ResponseError, proxy.get, keys[0][0])
        self.assertRaises(redis.ResponseError, proxy.mget, [others[0], keys[0][0]])
        proxy.connection_pool.disconnect()  # the proxy closes it too, but a moment later
        self.assertEqual(proxy.mget(others), [VALUES[key] for key in others])
        self.assertRaises(redis.ResponseError, proxy.mset, {keys[0][0]: "lost", others[0]: "new"})
        self.assertEqual(proxy.get(others[0]), "new")
        self.assertEqual(self.shards[1].dbsize() + self.shards[2].dbsize(), len(others))

        self.start_shard(self.ports[0])
        self.assertEqual(proxy.mget(keys[0]), [VALUES[key] for key in keys[0]])

    def test_an_ejected_shard_would_come_back_stale(self) -> None:
        proxy = self.start_proxy(("auto_eject_hosts: false",
                                  "auto_eject_hosts: true\n  server_retry_timeout: 500"))
        key = self.fill(proxy)[0][0]
        self.shards[0].save()
        self.kill_first_shard()
        self.eventually(lambda: proxy.set(key, "new"))
        self.start_shard(self.ports[0])
        self.eventually(lambda: proxy.get(key) == VALUES[key])

    def test_the_commands_that_pass_answer_as_one_server_does(self) -> None:
        proxy = self.start_proxy()
        keys = self.fill(proxy)
        port = free_port()
        self.start_server(port)
        single = self.connect(port)
        single.mset(VALUES)
        passing = PASSING.format(a=keys[0][0], b=keys[1][0], script=SCRIPT, digest=DIGEST)
        uses = [use.split() for use in passing.split(";")]
        self.assertEqual({use[0] for use in uses}, documented_as_passing())
        for use in uses:
            self.assertEqual(proxy.execute_command(*use), single.execute_command(*use), use)
        pipeline = proxy.pipeline(transaction=False).set("n", 1).incr("n").get("key:7").get("n")
        self.assertEqual(pipeline.execute(), [True, 2, "value 7", "2"])

    def test_the_other_commands_close_the_connection(self) -> None:
        proxy = self.start_proxy()
        passing = documented_as_passing() | {"AUTH", "COMMAND"}
        uses = [[name.upper()] + ["1"] * (abs(about["arity"]) - 1)
                for name, about in self.shards[0].command().items() if name.upper() not in passing]
        self.assertIn(["MULTI"], uses)
        for use in uses + [["EXPIRE", "key", "1", "NX"], ["PING", "message"], ["SELECT", "0"],
                           ["EVAL", "return 1", "0"], ["EVALSHA", DIGEST, "0", "argument"],
                           ["EVAL_RO", "return 1", "1", "key"], ["SCRIPT", "LOAD", SCRIPT]]:
            with self.assertRaises(redis.ConnectionError, msg=use):
                proxy.execute_command(*use)

    def test_exists_and_copy_go_by_their_first_key(self) -> None:
        proxy = self.start_proxy()
        here, there, _ = (keys[0] for keys in self.fill(proxy))
        self.assertEqual(proxy.exists(here, there), 1)
        self.assertTrue(proxy.copy(here, there, replace=True))
        self.assertEqual(proxy.get(there), VALUES[there])

    def test_a_script_sees_only_its_first_keys_shard(self) -> None:
        proxy = self.start_proxy()
        here, there, _ = (keys[0] for keys in self.fill(proxy))
        self.assertEqual(proxy.eval("return redis.call('MGET', unpack(KEYS))", 2, here, there),
                         [VALUES[here], None])

    def test_each_shard_must_be_sent_a_script_before_it_knows_the_digest(self) -> None:
        proxy = self.start_proxy()
        here, there, _ = (keys[0] for keys in self.fill(proxy))
        proxy.delete(here, there)
        self.assertEqual(proxy.eval(SCRIPT, 1, here), [1, [[]]])
        self.assertEqual(proxy.evalsha(DIGEST, 1, here), [2, [[]]])
        self.assertRaises(redis.exceptions.NoScriptError, proxy.evalsha, DIGEST, 1, there)

        # redis-py answers NOSCRIPT with SCRIPT LOAD, which does not pass.
        script = proxy.register_script(SCRIPT)
        self.assertRaises(redis.ConnectionError, script, [there])
        self.shards[1].script_load(SCRIPT)
        self.assertEqual(script([there]), [1, [[]]])

    def test_zunion_goes_by_its_count_of_keys(self) -> None:
        proxy = self.start_proxy()
        keys = [shard[0] for shard in self.fill(proxy)]
        proxy.delete(*keys)
        for key in keys:
            proxy.zadd(key, {"member": 1})
        self.assertEqual(sorted(len(proxy.zunion([key])) for key in keys), [0, 0, 1])

    def test_a_password(self) -> None:
        for shard in self.shards:
            shard.config_set("requirepass", "secret")
        proxy = self.start_proxy(("  redis: true", "  redis: true\n  redis_auth: secret"))
        self.assertRaises(redis.AuthenticationError, proxy.get, "key:1")
        proxy.execute_command("AUTH", "secret")
        self.assertEqual(sum(map(len, self.fill(proxy))), len(VALUES))
