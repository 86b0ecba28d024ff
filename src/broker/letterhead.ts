import { DEFAULT_FEATURE_FLAGS } from '../protocol/feature-flags.js'
import type { ServerIdentity } from '../protocol/monitor.js'
import { formatTimestamp } from '../protocol/timestamp.js'
import type { Clock } from '../timers/clock.js'
import { type Identity, SERVER_VERSION } from './identity.js'
import type { BrokerSettings } from './options.js'

/** The other capability bits concern only a cluster. */
const JETSTREAM_FLAG = 1

type Labels = Pick<BrokerSettings, 'jetstream' | 'domain' | 'tags' | 'metadata' | 'featureFlags'>

/** How the server heads what it says of itself: reports, replies and events. */
export class Letterhead {
  private lastSequence = 0

  constructor(
    readonly identity: Identity,
    private readonly clock: Clock,
    public labels: Labels,
  ) {}

  nowUs(): number {
    return this.clock.wallUs()
  }

  /** The two fields that begin most reports. */
  stamp(): { server_id: string; now: string } {
    return { server_id: this.identity.id, now: formatTimestamp(this.nowUs()) }
  }

  /** The `server` block of a reply or an event. Each has the next sequence number. */
  server(): ServerIdentity {
    const { name, host, id } = this.identity
    const { domain, tags, metadata, featureFlags = DEFAULT_FEATURE_FLAGS, jetstream = true } = this.labels
    const flags = jetstream ? JETSTREAM_FLAG : 0
    const time = formatTimestamp(this.nowUs())
    return {
      name,
      host,
      id,
      domain,
      ver: SERVER_VERSION,
      tags,
      metadata,
      feature_flags: featureFlags,
      jetstream,
      flags,
      seq: ++this.lastSequence,
      time,
    }
  }
}
