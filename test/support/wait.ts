import { setTimeout as sleep } from 'node:timers/promises'

/** Polls until `probe` gives something truthy, and returns it. The limit only keeps a failure from hanging. */
export async function waitFor(probe, what = String(probe), limitMs = 30_000) {
  const deadline = performance.now() + limitMs
  for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, 25)) {
    const result = await probe()
    if (result) return result
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`)
    await sleep(pauseMs)
  }
}
