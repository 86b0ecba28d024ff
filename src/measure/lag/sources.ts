export const LOCAL_SOURCES = ['timeout', 'interval', 'sleep', 'scheduler'] as const
export const LAG_SOURCES = [...LOCAL_SOURCES, 'broker'] as const
export const LAG_LOADS = ['cpu', 'gc', 'timers'] as const
export const BROKER_TIMERS = ['pull_expiry', 'nak_delay'] as const

export type LocalSource = (typeof LOCAL_SOURCES)[number]
export type LagSource = (typeof LAG_SOURCES)[number]
export type LagLoad = (typeof LAG_LOADS)[number]
export type BrokerTimer = (typeof BROKER_TIMERS)[number]

/** Node's timers cannot wait less. */
export const EVENT_LOOP_RESOLUTION_MS = 1

/** Which timer a figure is of. */
export interface SeriesId {
  source: LagSource
  /** Which of a server's timers was measured. */
  timer?: BrokerTimer
  /** The core that it was pinned to. */
  cpu?: number
}

export function seriesName({ source, timer, cpu }: { source: string; timer?: string; cpu?: number | null }): string {
  return [source, timer?.replace('_', ' '), typeof cpu === 'number' && `cpu${cpu}`].filter(Boolean).join(' ')
}

export function usesEventLoop(source: LagSource): boolean {
  return source !== 'sleep' && source !== 'broker'
}
