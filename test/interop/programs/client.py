"""Uses one part of nats-py against the server at a URL and prints what happens: client.py URL PART"""

import asyncio
import sys

import nats
from nats.js import api, errors

PATIENCE = 60


async def refusal(attempt):
    try:
        await attempt
    except errors.Error as error:
        return f"{type(error).__name__} {getattr(error, 'err_code', None)}"
    raise AssertionError("the server did not refuse")


async def streams(js):
    await js.add_stream(name="ORDERS", subjects=["orders.>"], max_msgs=3)
    for _ in range(2):
        ack = await js.publish("orders.new", b"first", headers={"Nats-Msg-Id": "one"})
        print("ack:", ack.stream, ack.seq, ack.duplicate)
    print("wrong stream:", await refusal(js.publish("orders.new", stream="OTHER")))
    for number in range(4):
        await js.publish(f"orders.{number}", b"next")
    state = (await js.stream_info("ORDERS")).state
    print("state:", state.messages, state.bytes, state.first_seq, state.last_seq)
    await js.update_stream(name="ORDERS", subjects=["orders.>"], allow_direct=True)
    for direct in (False, True):
        message = await js.get_msg("ORDERS", seq=4, direct=direct)
        print("get:", message.subject, message.seq, message.data)
    print("removed:", await js.delete_msg("ORDERS", 4), await js.purge_stream("ORDERS"))
    print("listed:", [info.config.name for info in await js.streams_info()], (await js.account_info()).streams)
    await js.delete_stream("ORDERS")
    print("gone:", await refusal(js.stream_info("ORDERS")))


async def consume(js):
    await js.add_stream(name="JOBS", subjects=["jobs"])
    for number in range(20):
        await js.publish("jobs", str(number).encode())

    worker = await js.pull_subscribe("jobs", "WORKER", config=api.ConsumerConfig(ack_wait=3600))
    first, second = await worker.fetch(2, timeout=PATIENCE)
    await first.nak()
    await second.ack_sync(timeout=PATIENCE)
    for message in await worker.fetch(3, timeout=PATIENCE):
        print("fetched:", message.data, message.metadata.num_delivered, message.metadata.num_pending)
        await message.ack_sync(timeout=PATIENCE)
    info = await worker.consumer_info()
    print("progress:", info.ack_floor.stream_seq, info.num_ack_pending, info.num_pending)

    ordered = await js.subscribe("jobs", ordered_consumer=True)
    print("in order:", [int((await ordered.next_msg(timeout=PATIENCE)).data) for _ in range(20)])


async def kv(js):
    bucket = await js.create_key_value(bucket="CFG", history=3)
    for colour in (b"red", b"green", b"blue", b"black"):
        await bucket.put("colour", colour)
    revision = await bucket.create("size", b"small")
    print("stale update:", await refusal(bucket.update("size", b"", last=revision - 1)))
    print("history:", [entry.value for entry in await bucket.history("colour")])
    print("keys:", await bucket.keys())

    watcher = await bucket.watchall()

    async def show(label):
        while (entry := await watcher.updates(timeout=PATIENCE)) is None:
            pass
        print(label, entry.key, entry.value, entry.revision, entry.operation)

    await show("at first:")
    await show("at first:")
    await bucket.delete("size")
    await show("deleted:")
    await bucket.purge("colour")
    await show("purged:")
    print("get:", await refusal(bucket.get("colour")))


async def objects(js):
    store = await js.create_object_store("FILES")
    content = b"0123456789" * 500_000
    info = await store.put("large", content)
    print("put:", info.size, info.chunks, info.digest)
    print("same bytes:", (await store.get("large")).data == content)
    await store.put("note", b"first")
    await store.put("note", b"second")
    print("listed:", [(info.name, info.size) for info in await store.list()])
    await store.delete("large")
    print("deleted:", await refusal(store.get_info("large")), (await store.status()).size < 10_000)


async def main(url, part):
    connection = await nats.connect(url, connect_timeout=PATIENCE)
    await {"streams": streams, "consume": consume, "kv": kv, "objects": objects}[part](
        connection.jetstream(timeout=PATIENCE)
    )
    await connection.close()
    print("done")


asyncio.run(main(*sys.argv[1:]))
