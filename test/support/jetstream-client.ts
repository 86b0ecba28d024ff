import { connect } from '@nats-io/transport-node'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { createStream } from '../../src/client/jetstream/streams.js'

/** Our JetStream client on a connection that comes back quickly and never gives up. */
export async function connectApi(servers, options = {}) {
  const nc = await connect({ servers, maxReconnectAttempts: -1, reconnectTimeWait: 20, reconnectJitter: 0 })
  return new JetStreamApi(nc, { timeoutMs: 20_000, ...options })
}

/** Creates a stream on `<name>.>` that holds a message for each of `subjects`, with its sequence as the body. */
export async function seedStream(api, name, subjects = [], config = {}) {
  await createStream(api, { name, subjects: [`${name}.>`], ...config })
  await Promise.all(subjects.map((subject, index) => api.publish(`${name}.${subject}`, String(index + 1))))
}
