# A user's worker. With the argument "hasty" it acknowledges before it works.
import asyncio
import os
import sys

import nats


async def main(habit):
    nc = await nats.connect(os.environ["NATS_URL"], reconnect_time_wait=0.1)
    js = nc.jetstream()
    jobs = await js.pull_subscribe_bind("C", stream="JOBS")
    while True:
        try:
            for job in await jobs.fetch(10, timeout=1):
                if habit == "hasty":
                    await job.ack()
                await js.publish("JOBS.out", job.data, timeout=2)
                if habit != "hasty":
                    await job.ack()
        except (asyncio.TimeoutError, nats.errors.Error) as error:
            print("trying again:", repr(error))


asyncio.run(main(sys.argv[1]))
