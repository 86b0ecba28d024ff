import type { ExpressionInput, MessageExpression } from '../../../client/expression.js'
import { Failure } from '../../../failure.js'

/** Matches results to jobs. A job's id is what the expression finds in it, or else its number. */
export class JobIds {
  /** Only the ids that are not their job's number, so that plain jobs take no memory. */
  private readonly numbers = new Map<string, number>()
  private firstNumber = Infinity
  private lastNumber = -Infinity

  /** A job is looked at before it is encoded, and a result may have to be decoded. */
  constructor(
    private readonly expression: MessageExpression,
    private readonly ofResults = expression,
  ) {}

  add(number: number, job: ExpressionInput): void {
    const id = this.idIn(job, this.expression) ?? String(number)
    const other = this.numbers.get(id)
    if (other !== undefined) {
      const nextStep = 'Put {{Count}} or {{ID}} into the body.'
      throw new Failure(`Jobs ${other} and ${number} have the same ${this.expression.text}, ${id}`, { nextStep })
    }
    if (id !== String(number)) return void this.numbers.set(id, number)
    this.firstNumber = Math.min(this.firstNumber, number)
    this.lastNumber = number
  }

  /** Undefined if it is the result of no job of this run. */
  jobOf(result: ExpressionInput): number | undefined {
    const id = this.idIn(result, this.ofResults)
    if (id === undefined) return undefined
    const number = /^\d+$/.test(id) ? Number(id) : NaN
    return this.numbers.get(id) ?? (number >= this.firstNumber && number <= this.lastNumber ? number : undefined)
  }

  /** 7 and "7" are the same id. */
  private idIn(message: ExpressionInput, expression: MessageExpression): string | undefined {
    try {
      const value = expression.evaluate(message)
      return value === null ? undefined : typeof value === 'string' ? value : JSON.stringify(value)
    } catch {
      return undefined
    }
  }
}
