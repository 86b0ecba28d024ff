import { Flags } from '@oclif/core'

import type { AckOutcome } from '../../client/jetstream/acks.js'
import type { Delivery } from '../../client/jetstream/message.js'
import { Failure } from '../../failure.js'
import { bodyFlags } from '../jetstream/message-printer.js'

/** For `next` and `sub`. */
export const consumingFlags = {
  ack: Flags.boolean({ summary: 'Acknowledge each message once it is printed', allowNo: true, default: true }),
  force: Flags.boolean({
    char: 'f',
    summary: 'Under ack-all, acknowledge even if that covers messages not shown here',
  }),
  'priority-group': Flags.string({
    summary: "The group to pull in; the consumer's first unless set",
    helpValue: 'GROUP',
  }),
  ...bodyFlags,
}

/** Why a message cannot be called acknowledged. */
export function ackFailure(outcome: Exclude<AckOutcome, 'confirmed'>, { seq }: Delivery): Failure {
  if (outcome === 'unknown') {
    const message = `Whether message ${seq} is acknowledged is unknown: the server did not confirm it in time`
    return new Failure(message, {
      code: 'ack_unknown',
      nextStep: 'The ack may still take effect. If not, the message comes again.',
    })
  }
  const message = `Message ${seq} was not acknowledged: under ack-all that would also cover earlier messages that were not shown here`
  return new Failure(message, {
    code: 'ack_withheld',
    nextStep: 'They come again after the ack wait. --force acknowledges them unseen.',
  })
}
