import type { JetStreamApi } from '../../../client/jetstream/api.js'
import type { StoredMessage } from '../../../client/jetstream/message.js'
import { readStream } from '../../../client/jetstream/ordered-reader.js'
import { streamInfo, streamNames } from '../../../client/jetstream/streams.js'
import type { Arena } from '../arena.js'

/**
 * Follows a worker's results in the stream that takes them in, which is made if there is none. A subscription would
 * miss some while the server restarts, and would count those that the stream drops as duplicates.
 */
export class ResultReader {
  private constructor(
    private readonly stream: string,
    private readonly subject: string,
    private lastSeq: number,
    private readonly onResult: (result: StoredMessage) => void,
  ) {}

  /** Undefined where the results go to a stream that drops each once it has been consumed. */
  static async open(
    arena: Arena,
    worker: string,
    subject: string,
    onResult: (result: StoredMessage) => void,
  ): Promise<ResultReader | undefined> {
    const [existing] = await streamNames(arena.api, subject)
    const name = existing ?? `${arena.parts.runName}_${worker}_results`
    if (existing === undefined) await arena.addStream({ name, subjects: [subject] })
    const { config, state } = await streamInfo(arena.api, name)
    if (config.retention !== 'limits') return undefined
    const reader = new ResultReader(name, subject, state.last_seq, onResult)
    // The space keeps it apart from any name that a fault can target.
    void arena.spawn(reader.read(await arena.parts.network.connect('result reader'), arena.stopped, false))
    return reader
  }

  /** With `untilEnd`, resolves once all that is stored has been seen. */
  async read(api: JetStreamApi, signal: AbortSignal, untilEnd: boolean): Promise<void> {
    const options = { start: { seq: this.lastSeq + 1 }, filters: [this.subject], signal, untilEnd }
    for await (const result of readStream(api, this.stream, options)) {
      if (result.seq <= this.lastSeq) continue
      this.lastSeq = result.seq
      this.onResult(result)
    }
  }
}
