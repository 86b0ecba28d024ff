// A user's worker. Its first argument is how it behaves, and its second the stream.
import { spawn } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'

import { jetstream } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'

const [habit, stream] = process.argv.slice(2)
const child = habit === 'stubborn' && spawn(process.execPath, ['-e', 'setTimeout(() => {}, 300_000)'])
if (child) process.on('SIGTERM', () => {})
// A cut may meet it as it starts, and a stack trace would fill the lines of output that are kept.
process.on('uncaughtException', ({ message }) => (console.log(message), process.exit(1)))
console.log(`started as ${process.pid} ${child.pid ?? ''}`)

const connection = await connect({ servers: process.env.NATS_URL, reconnectTimeWait: 50, maxReconnectAttempts: -1 })
const js = jetstream(connection)
const consumer = await js.consumers.get(stream, 'C')
const output = `${stream}.out`
const habits = {
  // Both leave in one write, so only a cut between them shows the flaw.
  hasty: (job) => (job.ack(), connection.publish(output, job.data)),
  slow: async (job) => (await sleep(300), await js.publish(output, job.data), job.ack()),
  twice: async (job) => (await js.publish(output, job.data), await js.publish(output, job.data), job.ack()),
  once: async (job) => (await js.publish(output, job.data, { msgID: job.string() }), job.ack()),
  picky: (job) => (job.seq === 3 ? job.term() : job.ack()),
  poisoned: (job) => (job.seq === 3 ? job.nak(50) : job.ack()),
  renaming: async (job) => (await js.publish(output, JSON.stringify({ for: job.json().id })), job.ack()),
  sound: async (job) => (await js.publish(output, job.data), job.ack()),
}
for await (const job of await consumer.consume({ expires: 2000 })) await (habits[habit] ?? habits.sound)(job)
