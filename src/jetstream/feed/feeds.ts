import type { StreamInfo, StreamSource } from '../../protocol/api/stream.js'
import { originKey, originsOf } from '../config/origin-config.js'
import type { Stream } from '../stream/stream.js'
import type { Feed } from './feed.js'
import { LocalFeed } from './local-feed.js'
import { RemoteFeed } from './remote-feed.js'

/** A stream's mirror or sources. */
export class Feeds {
  private byKey = new Map<string, Feed>()

  constructor(private readonly stream: Stream) {}

  /** Follows the configuration. Feeds that are still in it carry on undisturbed. */
  configure(): void {
    const old = this.byKey
    this.byKey = new Map()
    for (const source of originsOf(this.stream.config)) {
      const key = originKey(source)
      this.byKey.set(key, old.get(key) ?? this.open(source))
      old.delete(key)
    }
    for (const feed of old.values()) feed.close()
    this.connect()
  }

  /** Called whenever a stream of the account comes or goes. */
  connect(): void {
    for (const feed of this.byKey.values()) feed.connect()
  }

  info(): Pick<StreamInfo, 'mirror' | 'sources'> {
    const infos = [...this.byKey.values()].map((feed) => feed.info())
    if (infos.length === 0) return {}
    return this.stream.config.mirror ? { mirror: infos[0] } : { sources: infos }
  }

  close(): void {
    for (const feed of this.byKey.values()) feed.close()
    this.byKey.clear()
  }

  private open(source: StreamSource): Feed {
    return source.external ? new RemoteFeed(this.stream, source, source.external) : new LocalFeed(this.stream, source)
  }
}
