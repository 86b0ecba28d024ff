const PAGE_SIZE_DEFAULT = 1024

/** A request that is well formed and cannot be answered. The message is for whoever asked. */
export class MonitorRefusal extends Error {
  override readonly name = 'MonitorRefusal'
}

export function pageBounds(options: { offset?: number; limit?: number }): { offset: number; limit: number } {
  const { offset = 0, limit = 0 } = options
  return { offset: Math.max(0, offset), limit: limit > 0 ? limit : PAGE_SIZE_DEFAULT }
}

/** As nats-server writes an uptime: `0s`, `5m0s`, `1d0h0m12s`. */
export function formatUptime(spanUs: number): string {
  const seconds = Math.max(0, Math.floor(spanUs / 1e6))
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit))
  const parts = [`${Math.floor(days / 365)}y`, `${days % 365}d`, `${hours % 24}h`, `${minutes % 60}m`]
  return `${parts.join('').replace(/^(0\D)+/, '')}${seconds % 60}s`
}
