import * as v from 'valibot'

import { checkDocument } from '../../files/schema.js'
import { lookUpApiError } from '../../protocol/api/errors.js'
import { isValidSubject } from '../../protocol/subject.js'
import { parseDuration } from '../../timers/duration.js'
import type { FaultSpec } from './fault-specs.js'

function makeSchema() {
  const name = v.optional(v.string())
  const whole = v.pipe(v.number(), v.integer(), v.minValue(1))
  const subject = v.pipe(v.string(), v.check(isValidSubject, 'it is not a subject'))
  const duration = v.pipe(
    v.union([v.number(), v.string()]),
    v.check((value) => toMs(value) >= 0, 'it is not a duration, such as "200ms"'),
  )
  const extent = { times: v.optional(whole), duration: v.optional(duration) }
  const messages = { ...extent, subject: v.optional(subject), account: name }
  const error = v.union([
    v.pipe(
      whole,
      v.check((code) => lookUpApiError(code) !== undefined, 'JetStream has no such err_code'),
    ),
    v.strictObject({ code: v.optional(whole), err_code: v.optional(whole), description: name }),
  ])
  const of = <Entries extends v.ObjectEntries>(kind: FaultSpec['kind'], entries: Entries) =>
    v.strictObject({ kind: v.literal(kind), ...entries })
  return v.variant('kind', [
    of('disconnect', { name, user: name, account: name, id: v.optional(whole) }),
    of('refuse_connections', extent),
    of('drop', { ...messages, subject }),
    of('delay', { ...messages, subject, by: duration }),
    of('lose_publish_acks', { ...messages, stream: name }),
    of('lose_consumer_acks', { ...extent, stream: name, consumer: name, account: name }),
    of('fail_api', { ...messages, error }),
    of('fill_disk', extent),
  ])
}

/** A mistyped option must not leave a test running without its fault. */
export function checkFaultSpec(spec: unknown): FaultSpec {
  return checkDocument(makeSchema(), spec, 'The fault') as FaultSpec
}

/** NaN if it is no duration. */
export function toMs(duration: string | number): number {
  try {
    return typeof duration === 'number' ? duration : parseDuration(duration)
  } catch {
    return NaN
  }
}
