import type { MessageView } from '../../protocol/message.js'
import { SubjectMemo } from '../../protocol/subject-memo.js'
import { SubjectTrie } from '../../protocol/subject-trie.js'
import { InterestWatchers } from './interest-watchers.js'
import { NO_ROUTE, Route } from './route.js'
import type { Subscription } from './subscription.js'

const REMEMBERED_ROUTES_MAX = 1024

/** The subscriptions that share one filter. */
class Interest {
  /** Built when a message needs it, and dropped by any change. */
  private route: Route | undefined = undefined

  constructor(readonly subscriptions: Subscription[]) {}

  add(subscription: Subscription): void {
    subscription.slot = this.subscriptions.push(subscription) - 1
    this.route = undefined
  }

  remove(subscription: Subscription): void {
    const last = this.subscriptions.pop() as Subscription
    if (last !== subscription) this.subscriptions[(last.slot = subscription.slot)] = last
    subscription.slot = -1
    this.route = undefined
  }

  toRoute(): Route {
    if (this.route !== undefined) return this.route
    const plain: Subscription[] = []
    let groups: Map<string, Subscription[]> | undefined
    for (const subscription of this.subscriptions) {
      const members = subscription.queue === '' ? plain : (groups ??= new Map()).get(subscription.queue)
      if (members) members.push(subscription)
      else groups?.set(subscription.queue, [subscription])
    }
    return (this.route = new Route(plain, groups ? [...groups.values()] : NO_ROUTE.groups))
  }
}

export interface RouterObserver {
  onAdded(subscription: Subscription): void
  onRemoved(subscription: Subscription): void
}

/** One account's subscriptions. */
export class Router {
  /** Changes whenever any route may have. */
  generation = 0
  subscriptionCount = 0
  /** Set while the account imports streams. */
  observer: RouterObserver | undefined = undefined
  readonly watchers = new InterestWatchers()
  private readonly trie = new SubjectTrie<Interest>()
  private readonly found: Interest[] = []
  private readonly recent = new SubjectMemo(REMEMBERED_ROUTES_MAX, (bytes, start, end) => this.match(bytes, start, end))
  /** Subjects that are all different, as replies are, still tend to match the same few filters. */
  private lastMerge: { interests: Interest[]; route: Route } | undefined = undefined

  add(subscription: Subscription): void {
    // A list that starts out with its one member reserves no room for more, and most filters never have another.
    const interest = this.trie.ensure(subscription.subject, () => new Interest([subscription]))
    if (interest.subscriptions[0] === subscription) subscription.slot = 0
    else interest.add(subscription)
    this.subscriptionCount++
    this.changed(subscription)
    // A delivery that the change set off may have used it up already.
    if (subscription.slot >= 0) this.observer?.onAdded(subscription)
  }

  /** Does nothing if it was already removed. */
  remove(subscription: Subscription): void {
    if (subscription.slot < 0) return
    const interest = this.trie.get(subscription.subject) as Interest
    interest.remove(subscription)
    if (interest.subscriptions.length === 0) this.trie.delete(subscription.subject)
    this.subscriptionCount--
    this.changed(subscription)
    this.observer?.onRemoved(subscription)
  }

  subscriptions(): Subscription[] {
    return this.trie.values().flatMap((interest) => interest.subscriptions)
  }

  /** Like `match`, for subjects that are likely to come again. */
  routeOf({ bytes, subjectStart, subjectEnd }: MessageView): Route {
    return this.recent.get(bytes, subjectStart, subjectEnd)
  }

  match(bytes: Uint8Array, start: number, end: number): Route {
    const { found } = this
    const count = this.trie.match(bytes, start, end, found)
    if (count <= 1) return count === 0 ? NO_ROUTE : found[0].toRoute()
    return this.mergeFound(count)
  }

  matchText(subject: string): Route {
    const bytes = Buffer.from(subject)
    return this.match(bytes, 0, bytes.length)
  }

  private mergeFound(count: number): Route {
    const { found, lastMerge } = this
    if (lastMerge?.interests.length === count) {
      let index = 0
      while (index < count && lastMerge.interests[index] === found[index]) index++
      if (index === count) return lastMerge.route
    }
    const interests = found.slice(0, count)
    this.lastMerge = { interests, route: Route.merge(interests.map((interest) => interest.toRoute())) }
    return this.lastMerge.route
  }

  private changed(subscription: Subscription): void {
    this.generation++
    this.recent.clear()
    this.lastMerge = undefined
    this.watchers.notify(subscription.subject)
  }
}
