/** A sync in place holds up every client and timer for as long as it takes. */
const QUICK_SYNC_MS_MAX = 1
export const QUICK_SYNCS_MIN = 4

/**
 * Decides where the syncs of one disk's logs run. Handing a sync to the thread pool and back costs about as much as a
 * quick one takes, and gains nothing while one client waits. With more clients or logs, the pool lets them overlap.
 */
export class SyncPlacement {
  private lastPath = ''
  /** How many syncs in a row were quick, of the same file, and for one client. */
  private streak = 0

  /** Notes that a sync begins, and returns whether it is to run on the event loop. */
  begin(path: string, isForOneClient: boolean): boolean {
    // This sync is not to count either, however quick it turns out.
    if (!isForOneClient || path !== this.lastPath) this.streak = -1
    this.lastPath = path
    return this.streak >= QUICK_SYNCS_MIN
  }

  end(durationMs: number): void {
    this.streak = durationMs > QUICK_SYNC_MS_MAX ? 0 : this.streak + 1
  }
}
