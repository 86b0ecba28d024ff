import { closeSync, openSync, writeFileSync } from 'node:fs'

import { messageOf } from '../../failure.js'
import type { LagSeries } from '../../measure/lag/series.js'
import { unwritable } from './report-files.js'

const BUFFERED_LENGTH = 64 * 1024

/** Every firing as a line of CSV, written as the run goes so that none is kept in memory. */
export class SampleFile {
  private readonly descriptor: number
  private text: string
  private error: unknown

  constructor(
    private readonly path: string,
    private readonly hasCpu: boolean,
  ) {
    this.text = `source,timer,at_ns,lag_ns${hasCpu ? ',cpu' : ''}\n`
    try {
      this.descriptor = openSync(path, 'w')
    } catch (error) {
      throw unwritable(path, messageOf(error))
    }
  }

  readonly add = ({ id: { source, timer, cpu } }: LagSeries, atNs: number, lagNs: number): void => {
    this.text += `${source},${timer ?? ''},${atNs},${lagNs}${this.hasCpu ? `,${cpu ?? ''}` : ''}\n`
    if (this.text.length >= BUFFERED_LENGTH) this.flush()
  }

  /** A write that failed is reported here, so that it does not cost the run. */
  close(): void {
    this.flush()
    closeSync(this.descriptor)
    if (this.error) throw unwritable(this.path, messageOf(this.error))
  }

  private flush(): void {
    try {
      if (!this.error) writeFileSync(this.descriptor, this.text)
    } catch (error) {
      this.error = error
    }
    this.text = ''
  }
}
