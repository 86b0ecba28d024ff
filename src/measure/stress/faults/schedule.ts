import { seededRandom } from '../random.js'
import type { FaultSpec, PhaseSpec } from '../scenario.js'

export interface FaultTrack {
  fault: FaultSpec
  /** When it happens, in whole milliseconds from the start of the load. */
  times: Iterable<number>
  /** When its phase ends. */
  endMs: number
}

/** The schedule depends on the phases and the seed alone, never on how the run goes. */
export function faultTracks(phases: PhaseSpec[], seed: number): FaultTrack[] {
  let startMs = 0
  return phases.flatMap((phase, phaseIndex) => {
    const phaseStartMs = startMs
    startMs += phase.duration
    return phase.faults.map((fault, index) => ({
      fault,
      endMs: startMs,
      times: occurrences(fault, phaseStartMs, phase.duration, seededRandom(seed, `fault ${phaseIndex} ${index}`)),
    }))
  })
}

function* occurrences(fault: FaultSpec, startMs: number, durationMs: number, random: () => number): Generator<number> {
  const { every = Infinity } = fault
  const pauseMs = (): number => every * (0.5 + random())
  const someTimeEarly = durationMs * (0.1 + 0.5 * random())
  for (let atMs = fault.at ?? Math.min(pauseMs(), someTimeEarly); atMs < durationMs; atMs += fault.for + pauseMs()) {
    yield Math.round(startMs + atMs)
  }
}
