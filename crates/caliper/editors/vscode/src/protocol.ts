// The server's own requests. `docs/editors.md` describes them.

import { Range, RequestType, TextDocumentPositionParams } from "vscode-languageclient/node";

export interface Goal {
  pieces: { role: string; text: string }[];
}

/** The state of a proof after one step. */
export interface View {
  lemma: string | null;
  goals: Goal[];
  waiting: number;
  model: { title: string; state: string | null; svg: string } | null;
}

export interface Goals extends View {
  pending: boolean;
  step: Range | null;
  reports: { severity: string; text: string }[];
  result: { name: string; status: string } | null;
}

export interface Inside {
  range: Range;
  declarations: string | null;
  script: string;
  before: View;
  steps: (View & { start: number; end: number })[];
}

type ViewParams = TextDocumentPositionParams & { width: number; model: boolean };
type StepParams = TextDocumentPositionParams & { backwards: boolean };

export const GOALS = new RequestType<ViewParams, Goals, void>("caliper/goals");
export const INSIDE = new RequestType<ViewParams, Inside | null, void>("caliper/inside");
export const STEP = new RequestType<StepParams, Range | null, void>("caliper/step");
