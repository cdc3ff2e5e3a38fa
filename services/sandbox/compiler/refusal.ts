/** Why a component cannot be a view, in words for whoever uploaded it. */
export class Refusal extends Error {}

export const unsupported = (feature: string, why: string) =>
  new Refusal(`The component uses ${feature}, which ${why}. Build it without that feature.`);
