// A user's program. scripts/check-package.js compiles and runs it against the installed package.
import { AckPolicy, jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { ManualClock, startBroker } from 'midge-nats'

const clock = new ManualClock()
const broker = await startBroker({ clock })
const connection = await connect({ servers: broker.url })
const manager = await jetstreamManager(connection)
await manager.streams.add({ name: 'JOBS', subjects: ['jobs'] })
await manager.consumers.add('JOBS', { durable_name: 'worker', ack_policy: AckPolicy.Explicit })
await manager.jetstream().publish('jobs', 'one')

const consumer = await manager.jetstream().consumers.get('JOBS', 'worker')
await consumer.next()
await clock.advance('31s')
console.log(`delivered ${(await consumer.next())?.info.deliveryCount} times`)

await connection.close()
await broker.close()

// @ts-expect-error -- fails to compile if the declarations are missing and everything is `any`
export const port: string = broker.port
