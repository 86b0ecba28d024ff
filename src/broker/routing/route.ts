import type { Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import type { Subscription } from './subscription.js'

/** Who gets a subject. A route never changes, so subscriptions may come and go while one is being delivered to. */
export class Route {
  constructor(
    readonly plain: readonly Subscription[],
    /** The members of each queue group; none is empty. */
    readonly groups: readonly (readonly Subscription[])[],
  ) {}

  /** Queue groups of the same name are one group, whichever filter each member used. */
  static merge(routes: Route[]): Route {
    const plain: Subscription[] = []
    const groups: (readonly Subscription[])[] = []
    for (const route of routes) {
      for (const subscription of route.plain) plain.push(subscription)
      for (const members of route.groups) {
        const index = groups.findIndex((group) => group[0].queue === members[0].queue)
        if (index === -1) groups.push(members)
        else groups[index] = groups[index].concat(members)
      }
    }
    return new Route(plain, groups)
  }

  get isEmpty(): boolean {
    return this.plain.length === 0 && this.groups.length === 0
  }

  /** Returns whether anybody took the message. */
  deliver(message: MessageView, sender: Sender | undefined): boolean {
    const { plain, groups } = this
    let taken = false
    for (let index = 0; index < plain.length; index++) {
      const subscription = plain[index]
      if (subscription.slot >= 0 && subscription.deliver(message, sender)) taken = true
    }
    for (let index = 0; index < groups.length; index++) if (deliverToOne(groups[index], message, sender)) taken = true
    return taken
  }

  find(predicate: (subscription: Subscription) => boolean): Subscription | undefined {
    let found = this.plain.find(predicate)
    for (let index = 0; index < this.groups.length; index++) found ??= this.groups[index].find(predicate)
    return found
  }
}

export const NO_ROUTE = new Route([], [])

/** Picks at random, as nats-server does, and passes over members that decline. */
function deliverToOne(members: readonly Subscription[], message: MessageView, sender: Sender | undefined): boolean {
  const first = Math.floor(Math.random() * members.length)
  for (let tried = 0; tried < members.length; tried++) {
    const member = members[(first + tried) % members.length]
    if (member.slot >= 0 && member.deliver(message, sender)) return true
  }
  return false
}
