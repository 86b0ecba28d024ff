import { ERROR_CATALOGUE } from './error-catalogue.js'

export type ApiErrorName = keyof typeof ERROR_CATALOGUE

/** The `error` field of an API response. */
export interface ApiErrorBody {
  code: number
  err_code: number
  description: string
}

export interface CatalogueEntry extends ApiErrorBody {
  name: ApiErrorName
}

/** A refusal that goes back to the client as an API response. */
export class ApiError extends Error {
  override readonly name = 'ApiError'
  readonly body: ApiErrorBody

  /** `details` fill the description's placeholders, in order. */
  constructor(
    readonly kind: ApiErrorName,
    ...details: (string | number)[]
  ) {
    const body = apiErrorBody(kind, ...details)
    super(body.description)
    this.body = body
  }
}

/** The same as `new ApiError(…).body`, without the cost of a stack trace. */
export function apiErrorBody(name: ApiErrorName, ...details: (string | number)[]): ApiErrorBody {
  const [code, errCode, template] = ERROR_CATALOGUE[name]
  let next = 0
  const description = template.replace(/\{\w+\}/g, (placeholder) => String(details[next++] ?? placeholder))
  return { code, err_code: errCode, description }
}

export function errCodeOf(name: ApiErrorName): number {
  return ERROR_CATALOGUE[name][1]
}

/** The whole catalogue in order of `err_code`, with placeholders left in. */
export function listApiErrors(): CatalogueEntry[] {
  return (Object.keys(ERROR_CATALOGUE) as ApiErrorName[]).map((name) => ({ name, ...apiErrorBody(name) }))
}

export function lookUpApiError(errCode: number): CatalogueEntry | undefined {
  return listApiErrors().find((entry) => entry.err_code === errCode)
}
