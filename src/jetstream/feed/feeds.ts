import type { StreamConfig, StreamInfo, StreamSource } from '../../protocol/api/stream.js'
import type { Clock } from '../../timers/clock.js'
import { originKey, originsOf } from '../config/origin-config.js'
import type { Destination, Feed } from './feed.js'
import { type LocalAccess, LocalFeed } from './local-feed.js'
import { type RemoteAccess, RemoteFeed } from './remote-feed.js'

/** A stream's mirror or sources. */
export class Feeds {
  private byKey = new Map<string, Feed>()

  /** `clock` is that of connections. */
  constructor(
    private readonly destination: Destination,
    private readonly clock: Clock,
    private readonly access: LocalAccess & RemoteAccess,
  ) {}

  /** Follows the configuration. Feeds that are still in it carry on undisturbed. */
  configure(config: StreamConfig): void {
    const old = this.byKey
    this.byKey = new Map()
    for (const source of originsOf(config)) {
      const key = `${config.mirror ? 'mirror' : 'source'} ${originKey(source)} ${source.consumer?.deliver_subject}`
      this.byKey.set(key, old.get(key) ?? this.open(source))
      old.delete(key)
    }
    // In this order, so that an interest stream keeps what a changed source still wants.
    this.connect()
    for (const feed of old.values()) feed.close(true)
  }

  /** Called whenever a stream of the account comes or goes. */
  connect(): void {
    for (const feed of this.byKey.values()) feed.connect()
  }

  info(): Pick<StreamInfo, 'mirror' | 'sources'> {
    const infos = [...this.byKey.values()].map((feed) => feed.info())
    if (infos.length === 0) return {}
    return this.destination.config().mirror ? { mirror: infos[0] } : { sources: infos }
  }

  close(wasDeleted: boolean): void {
    for (const feed of this.byKey.values()) feed.close(wasDeleted)
    this.byKey.clear()
  }

  private open(source: StreamSource): Feed {
    const { destination, clock, access } = this
    return source.external || source.consumer
      ? new RemoteFeed(destination, clock, source, access)
      : new LocalFeed(destination, clock, source, access)
  }
}
