import { basename, resolve } from 'node:path'

import { apiOptions, checkName, JetStreamApi } from '../../client/jetstream/api.js'
import { commandLine } from '../../text/command-line.js'
import { plural } from '../../text/format.js'
import { requireStream } from '../jetstream/lookup.js'
import { withStreamDefaults } from '../streams/settings.js'
import { type MessageView, pump } from './pump.js'
import { Recording } from './recording.js'
import type { Source, SourceOptions } from './source.js'
import { streamHolding, streamSource } from './stream-source.js'

/** `pump`, with a backup of all that it shows. What was received is saved however the feed ends. */
export async function pumpAndRecord(
  folder: string,
  source: Source,
  options: Omit<SourceOptions, 'limit'>,
  view: MessageView | undefined,
): Promise<void> {
  const { connection, target, out, subjects, flags } = options
  const api = new JetStreamApi(connection, apiOptions(target))
  const readsStream = source === streamSource
  // A server lets a stream take every subject only if it sends no acks.
  const config = readsStream
    ? (await requireStream(api, flags.stream ?? (await streamHolding(api, subjects[0])))).config
    : withStreamDefaults(checkName('stream', basename(resolve(folder))), { subjects, no_ack: subjects.includes('>') })
  const recording = new Recording(folder, config, readsStream)
  try {
    await pump(source, options, {
      show(messages) {
        for (const message of messages) recording.add(message)
        return view?.show(messages)
      },
      finish: () => view?.finish?.(),
    })
  } finally {
    const { messages, skipped } = await recording.finish()
    if (skipped > 0)
      out.warn(`${plural(skipped, 'message')} came again or out of order, and the backup cannot hold that`)
    out.status(
      `Recorded ${plural(messages, 'message')}. Restore them with: ${commandLine('backup', 'restore', 'stream', folder)}`,
    )
  }
}
