"""YCSB keeps each record in a hash, and scans by a sorted set of the hash codes of their keys."""

import random

from both_servers import on_both_servers
from support import ProgramTest


class Ycsb(ProgramTest):
    @on_both_servers
    def test_a_mix_of_all_five_operations(self, server):
        cache, dice = server.redis, random.Random(1)
        codes = {f"user{code}": code for code in dice.sample(range(-2**31, 2**31), 2000)}
        records = {key: {f"field{i}": dice.randbytes(50).hex() for i in range(10)} for key in codes}
        pipeline = cache.pipeline(False)
        for key, record in records.items():
            pipeline.hset(key, mapping=record).zadd("_indices", {key: codes[key]})
        pipeline.execute()
        ordered = sorted(codes, key=codes.get)

        for _ in range(5):
            server.page_out()
            for _ in range(20):
                updated, deleted = dice.sample(ordered, 2)
                records[updated]["field3"] = dice.randbytes(50).hex()
                cache.hset(updated, "field3", records[updated]["field3"])
                self.assertEqual([cache.delete(deleted), cache.zrem("_indices", deleted)], [1, 1])
                ordered.remove(deleted)

                scanned = cache.zrangebyscore("_indices", codes[updated], "+inf", 0, 10)
                self.assertEqual(scanned, ordered[ordered.index(updated):][:10])
                for key in scanned:
                    self.assertEqual(cache.hgetall(key), records[key])
