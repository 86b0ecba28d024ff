import { ACK_PREFIX, isPositiveAck } from '../../../protocol/ack-subject.js'
import type { MessageView } from '../../../protocol/message.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Direction } from './wire-tap.js'

export const MOMENTS = ['ack', 'delivery'] as const
export type Moment = (typeof MOMENTS)[number]

export function momentOf(direction: Direction, message: MessageView): Moment | undefined {
  if (direction === 'to client') return message.reply().startsWith(ACK_PREFIX) ? 'delivery' : undefined
  return message.subject().startsWith(ACK_PREFIX) && isPositiveAck(message.text()) ? 'ack' : undefined
}

/** Faults that wait for something to pass on the wire. */
export class Aim<Sighting> {
  private readonly waiting = new Map<(sighting: Sighting) => boolean, (sighting: Sighting) => void>()

  get isArmed(): boolean {
    return this.waiting.size > 0
  }

  /** Resolves to the first sighting that is wanted, or to undefined if there is none in time. */
  async at(
    isWanted: (sighting: Sighting) => boolean,
    limitMs: number,
    signal: AbortSignal,
  ): Promise<Sighting | undefined> {
    const hit = new AbortController()
    let seen: Sighting | undefined
    this.waiting.set(isWanted, (sighting) => {
      seen = sighting
      hit.abort()
    })
    await systemClock.sleep(limitMs, AbortSignal.any([signal, hit.signal]))
    this.waiting.delete(isWanted)
    return seen
  }

  /** Returns whether a fault was waiting for this. */
  offer(sighting: Sighting): boolean {
    for (const [isWanted, fire] of this.waiting) {
      if (!isWanted(sighting)) continue
      this.waiting.delete(isWanted)
      fire(sighting)
      return true
    }
    return false
  }
}
