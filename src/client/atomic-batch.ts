import { headers as newHeaders, nuid } from '@nats-io/nats-core'

import { Failure } from '../failure.js'
import type { OutgoingMessage, Publisher, StoredAck } from './publisher.js'

/**
 * Has a stream store all the messages or none. Each is sent as a request, so that a refusal stops the batch at the
 * message that caused it.
 */
export async function storeAtomically(
  publisher: Publisher,
  messages: OutgoingMessage[],
  signal: AbortSignal,
): Promise<StoredAck> {
  const id = nuid.next()
  const numbered = (index: number): OutgoingMessage => {
    const { headers = newHeaders(), ...message } = messages[index]
    headers.set('Nats-Batch-Id', id)
    headers.set('Nats-Batch-Sequence', String(index + 1))
    if (index === messages.length - 1) headers.set('Nats-Batch-Commit', '1')
    return { ...message, headers }
  }
  for (let index = 0; index < messages.length - 1; index++) {
    signal.throwIfAborted()
    if (await publisher.stage(numbered(index))) throw notAtomic()
  }
  signal.throwIfAborted()
  const ack = await publisher.store(numbered(messages.length - 1))
  if (ack.batch !== id) throw notAtomic()
  return ack
}

function notAtomic(): Failure {
  return new Failure('The server knows no atomic batches, and stored one message by itself', { code: 'not_atomic' })
}
