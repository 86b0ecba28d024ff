import type { JetStreamServerConfig } from '../../protocol/monitor.js'
import { msToNs } from '../../timers/duration.js'
import type { JetStream } from '../../jetstream/jetstream.js'
import type { Broker } from '../broker.js'

export function jetStreamConfig({ settings }: Broker, { runtime }: JetStream): JetStreamServerConfig {
  const syncIntervalMs = settings.storage?.syncIntervalMs ?? 0
  return {
    max_memory: runtime.capacity.memory,
    max_storage: runtime.capacity.storage,
    store_dir: settings.storeDir,
    sync_interval: msToNs(syncIntervalMs) || undefined,
    sync_always: (settings.storeDir !== undefined && syncIntervalMs === 0) || undefined,
    domain: runtime.domain,
  }
}
