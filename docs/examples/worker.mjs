// A sound worker for `midge stress worker`: it publishes each result before it acknowledges the job.
import { jetstream } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'

const js = jetstream(await connect({ servers: process.env.NATS_URL, reconnectTimeWait: 100 }))
const consumer = await js.consumers.get('JOBS', 'resize')
for await (const job of await consumer.consume({ expires: 2000 })) {
  const { id } = job.json()
  await js.publish('jobs.done', JSON.stringify({ id }), { msgID: `done-${id}` })
  job.ack()
}
