import type { MessageView } from '../../protocol/message.js'
import { SubjectMemo } from '../../protocol/subject-memo.js'
import { SubjectTrie } from '../../protocol/subject-trie.js'
import { filterCovers, subjectMatches } from '../../protocol/subject.js'
import type { Clock } from '../../timers/clock.js'
import { ExpiringCache } from '../../timers/expiring-cache.js'
import type { PermissionSettings } from '../config/security-settings.js'

export const RESPONSES_DEFAULT = { max: 1, ttlMs: 120_000 }
/** Beyond this many unanswered requests, the oldest may no longer be answered. */
const OPEN_REPLIES_MAX = 100_000
/** Few, since each user may have lists of their own. */
const REMEMBERED_SUBJECTS_MAX = 128

interface Entry {
  subject: string
  queue: string | undefined
}

/** A list of subjects, each with an optional queue group, that can be matched against a message's bytes. */
class SubjectList {
  readonly entries: Entry[]
  private readonly trie = new SubjectTrie<Entry[]>()
  private readonly found: Entry[][] = []
  private readonly namesQueues: boolean
  private readonly recent = new SubjectMemo(REMEMBERED_SUBJECTS_MAX, (bytes, start, end) =>
    this.search(bytes, start, end, ''),
  )

  constructor(texts: string[]) {
    this.entries = texts.map((text) => text.split(' ')).map(([subject, queue]) => ({ subject, queue }))
    for (const entry of this.entries) this.trie.ensure(entry.subject, () => []).push(entry)
    this.namesQueues = this.entries.some((entry) => entry.queue !== undefined)
  }

  matches(bytes: Uint8Array, start: number, end: number, queue: string): boolean {
    return this.namesQueues && queue !== '' ? this.search(bytes, start, end, queue) : this.recent.get(bytes, start, end)
  }

  /** Wildcards in `subject` count as ordinary tokens. */
  matchesText(subject: string, queue: string): boolean {
    for (const entry of this.entries) if (appliesTo(entry, queue) && subjectMatches(entry.subject, subject)) return true
    return false
  }

  private search(bytes: Uint8Array, start: number, end: number, queue: string): boolean {
    const count = this.trie.match(bytes, start, end, this.found)
    for (let index = 0; index < count; index++) {
      const entries = this.found[index]
      for (let which = 0; which < entries.length; which++) if (appliesTo(entries[which], queue)) return true
    }
    return false
  }
}

/** Users with the same settings share their lists. */
const compiled = new WeakMap<string[], SubjectList>()

function listOf(texts: string[]): SubjectList {
  const list = compiled.get(texts) ?? new SubjectList(texts)
  compiled.set(texts, list)
  return list
}

function appliesTo(entry: Entry, queue: string): boolean {
  return entry.queue === undefined || (queue !== '' && subjectMatches(entry.queue, queue))
}

/** What one connection may publish, subscribe to and receive. */
export class Permissions {
  private readonly publishAllow: SubjectList | undefined
  private readonly publishDeny: SubjectList | undefined
  private readonly subscribeAllow: SubjectList | undefined
  private readonly subscribeDeny: SubjectList | undefined
  /** The reply subjects of requests that this client received, with the responses that each has left. */
  private readonly openReplies: ExpiringCache<string, { left: number }> | undefined

  constructor(
    readonly settings: PermissionSettings,
    clock: Clock,
  ) {
    const { publish, subscribe, responses } = settings
    // A responder may publish nothing but responses and what is listed.
    const allowed = publish?.allow ?? (responses && [])
    this.publishAllow = allowed && listOf(allowed)
    this.publishDeny = publish?.deny.length ? listOf(publish.deny) : undefined
    this.subscribeAllow = subscribe?.allow && listOf(subscribe.allow)
    this.subscribeDeny = subscribe?.deny.length ? listOf(subscribe.deny) : undefined
    const ttlMs = responses && responses.ttlMs > 0 ? responses.ttlMs : Infinity
    this.openReplies = responses && new ExpiringCache(clock, { limit: OPEN_REPLIES_MAX, ttlMs })
  }

  canPublish(message: MessageView): boolean {
    return this.isListedForPublishing(message.bytes, message.subjectStart, message.subjectEnd) || this.useReply(message)
  }

  canSubscribe(subject: string, queue: string): boolean {
    const allowed = this.subscribeAllow?.entries.filter((entry) => filterCovers(entry.subject, subject))
    if (allowed) {
      // Once queue groups are listed for a subject, they are the only ones that may be joined there.
      const forQueues = queue === '' ? [] : allowed.filter((entry) => entry.queue !== undefined)
      if (!(forQueues.length > 0 ? forQueues : allowed).some((entry) => appliesTo(entry, queue))) return false
    }
    return !this.subscribeDeny?.matchesText(subject, queue)
  }

  /** A message from a stream has two subjects, the stored one and the one it is delivered to. Neither may be denied. */
  admitDelivery(message: MessageView, queue: string): boolean {
    const deny = this.subscribeDeny
    if (deny?.matches(message.bytes, message.subjectStart, message.subjectEnd, queue)) return false
    if (message.deliverTo !== '' && deny?.matchesText(message.deliverTo, queue)) return false
    if (
      this.openReplies &&
      message.hasReply &&
      !this.isListedForPublishing(message.bytes, message.replyStart, message.replyEnd)
    ) {
      const max = this.settings.responses?.max ?? 0
      this.openReplies.set(message.reply(), { left: max < 0 ? Infinity : max })
    }
    return true
  }

  close(): void {
    this.openReplies?.clear()
  }

  private isListedForPublishing(bytes: Uint8Array, start: number, end: number): boolean {
    return (
      (this.publishAllow?.matches(bytes, start, end, '') ?? true) && !this.publishDeny?.matches(bytes, start, end, '')
    )
  }

  private useReply(message: MessageView): boolean {
    if (!this.openReplies) return false
    const subject = message.subject()
    const reply = this.openReplies.get(subject)
    if (reply && --reply.left === 0) this.openReplies.delete(subject)
    return reply !== undefined
  }
}
