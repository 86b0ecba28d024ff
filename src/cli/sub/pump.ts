import { subjectMatches } from '../../protocol/subject.js'
import { Debouncer } from '../../timers/debounce.js'
import { systemClock } from '../../timers/system-clock.js'
import { debounceOptions } from '../messaging/debounce.js'
import type { ShownMessage } from '../messaging/message.js'
import type { Source, SourceOptions } from './source.js'

export interface MessageView {
  show(messages: ShownMessage[]): Promise<void> | void
  finish?(): void
}

/** Moves messages from a source to a view, applying `--ignore-subject`, `--where`, `--debounce`, `--count` and `--wait`. */
export async function pump(source: Source, options: Omit<SourceOptions, 'limit'>, view: MessageView): Promise<void> {
  const { flags, selects } = options
  const ignored = flags['ignore-subject']?.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean) ?? []
  const isWanted = (message: ShownMessage): boolean =>
    !ignored.some((filter) => subjectMatches(filter, message.subject)) &&
    (message.isAnswer || (selects?.(message) ?? true))
  const ending = new AbortController()
  const idleTimer = systemClock.timer(() => ending.abort())
  const restartIdleTimer = (): void => void (flags.wait && idleTimer.reset(flags.wait))

  // With --match-replies the source counts, since it goes on until the last request is answered.
  let left = (!flags['match-replies'] && flags.count) || Infinity
  let showing = Promise.resolve()
  const show = (messages: ShownMessage[]): void => {
    const wanted = messages.length > left ? messages.slice(0, left) : messages
    if ((left -= wanted.length) === 0) ending.abort()
    showing = showing.then(() => view.show(wanted))
    showing.catch(() => ending.abort())
  }
  const debounce = debounceOptions(flags)
  const debouncer = debounce && new Debouncer<ShownMessage>(systemClock, debounce, (message) => show([message]))

  const runs = source({
    ...options,
    limit: debouncer || selects || ignored.length > 0 ? Infinity : left,
    signal: AbortSignal.any([options.signal, ending.signal]),
    onReady: (what) => {
      restartIdleTimer()
      options.onReady(what)
    },
  })
  try {
    for await (const run of runs) {
      const messages = run.filter(isWanted)
      if (messages.length === 0) continue
      idleTimer.stop()
      if (debouncer) for (const message of messages) debouncer.push(message, message.subject)
      else show(messages)
      await showing
      restartIdleTimer()
    }
  } finally {
    idleTimer.stop()
    debouncer?.flush()
    await showing.finally(() => view.finish?.())
  }
}
