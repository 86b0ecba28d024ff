import { shortHash } from '../../protocol/short-hash.js'
import type { Runtime } from '../runtime.js'

/** The subjects on which clients answer a consumer. Each prefix ends in a dot. */
export interface ConsumerSubjects {
  readonly pull: string
  /** Of the subjects that deliveries carry. */
  readonly ackPrefix: string
  readonly flowPrefix: string
  /** Acks are taken in both forms, since a delivery may be from before the flag was switched. */
  readonly acks: { prefix: string; filter: string }[]
}

/**
 *     $JS.ACK.<stream>.<consumer>.…                            by default
 *     $JS.ACK.<domain>.<account hash>.<stream>.<consumer>.…    with js_ack_fc_v2, and open to more tokens
 */
export function consumerSubjects(
  { domain, featureFlags }: Pick<Runtime, 'domain' | 'featureFlags'>,
  account: string,
  stream: string,
  consumer: string,
): ConsumerSubjects {
  const short = `${stream}.${consumer}.`
  const long = `${domain ?? '_'}.${shortHash(account)}.${short}`
  const address = featureFlags.js_ack_fc_v2 ? long : short
  return {
    pull: `$JS.API.CONSUMER.MSG.NEXT.${stream}.${consumer}`,
    ackPrefix: `$JS.ACK.${address}`,
    flowPrefix: `$JS.FC.${address}`,
    acks: [
      { prefix: `$JS.ACK.${short}`, filter: `$JS.ACK.${short}*.*.*.*.*` },
      { prefix: `$JS.ACK.${long}`, filter: `$JS.ACK.${long}*.*.*.*.>` },
    ],
  }
}
