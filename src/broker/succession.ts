import type { StreamLog } from '../store/stream-log.js'
import type { BrokerSettings } from './options.js'
import type { Faults } from './testing/faults.js'

/** What a broker that is restarted in this process leaves to the next. */
export interface Legacy {
  /** The ports that it had, which may have been picked for it. */
  ports: { client: number; websocket: number | undefined; monitor: number | undefined }
  /** File streams that have no folder to be read from. */
  logs: StreamLog[]
  faults: Faults
}

export function onSamePorts(settings: BrokerSettings, { ports }: Legacy): BrokerSettings {
  const { websocket, monitor } = settings
  return {
    ...settings,
    port: ports.client,
    websocket: websocket && { ...websocket, port: ports.websocket ?? websocket.port },
    monitor: monitor?.port ? { ...monitor, port: ports.monitor ?? monitor.port } : monitor,
  }
}
