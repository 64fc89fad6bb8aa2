import asyncio

import pytest

from wcsproject.server.long_bodies import AT_WORK, HELD, Crowded, LongBodies


def test_long_bodies_take_turns():
    async def run():
        bodies, requests = LongBodies(), [{"REMOTE_ADDR": "a"} for _ in range(3)]
        for each in requests:
            bodies.hold(each, AT_WORK // 2)
        turns = [asyncio.create_task(bodies.turn(each)) for each in (*requests, {})]
        await asyncio.sleep(0)
        assert [turn.done() for turn in turns] == [True, True, False, True]
        bodies.release(requests[0])
        await asyncio.wait_for(turns[2], 5)

    asyncio.run(run())


def test_one_address_has_half_of_the_disk():
    bodies, more = LongBodies(), {"REMOTE_ADDR": "a"}
    bodies.hold({"REMOTE_ADDR": "a"}, HELD // 2)
    with pytest.raises(Crowded):
        bodies.hold(more, 1)
    bodies.release(more)
    bodies.hold({"REMOTE_ADDR": "b"}, HELD // 2)
