(** Case analysis and induction (src/rules/induction.rs). *)

From Caliper Require Export Goal FixedPoints.

(** A sort with constructors: each has its fields, of which some are of the sort itself, and they generate all
    its values. Any inductive type of Coq is one. *)
Record family (A : Type) := {
  constructors : Type;
  fields : constructors → Type;
  construct c : fields c → A;
  recursive_fields c : fields c → list A;
  generated (φ : A → Prop) : (∀ c xs, Forall φ (recursive_fields c xs) → φ (construct c xs)) → ∀ a, φ a;
}.
#[global] Arguments fields {_}.
#[global] Arguments construct {_}.
#[global] Arguments recursive_fields {_}.

(** For example, lists. *)
Definition list_family (A : Type) : family (list A).
Proof.
  refine {|
    fields (is_cons : bool) := if is_cons then (A * list A)%type else unit;
    construct is_cons := match is_cons with true => λ xs : A * list A, xs.1 :: xs.2 | false => λ _, [] end;
    recursive_fields is_cons := match is_cons with true => λ xs : A * list A, [xs.2] | false => λ _, [] end;
  |}.
  intros φ H a. induction a as [|x a IH]; [apply (H false ())|apply (H true (x, a))]; by repeat constructor.
Defined.

Section induction.
  Context `{!caliperGS Σ}.
  Implicit Types (H : list (hypothesis Σ)) (G : iProp Σ).

  Lemma rule_cases {A} (D : family A) (t : A) H G : (∀ c xs, given (t = construct D c xs) :: H ⊩ G) → H ⊩ G.
  Proof. induction t as [c xs _] using (generated _ D). intros HG. by eapply add_fact, (HG c xs). Qed.

  Lemma rule_induction {A} (D : family A) (P : A → iProp Σ) H G :
    lifts G (∀ x, P x) → nothing_spatial H = true →
    (∀ c xs, map (λ x, (true, P x)) (recursive_fields D c xs) ++ H ⊩ P (construct D c xs)) →
    H ⊩ G.
  Proof.
    intros ->%lifts_sound Hall Hstep. apply bi.forall_intro, (generated _ D). intros c xs IH.
    rewrite -Hstep. induction IH as [|x rest Hx _ IH]; [done|]. rewrite (holds_nothing_spatial _ Hall).
    simpl. iIntros "#H". iSplit; [iModIntro; by iApply Hx|by iApply IH].
  Qed.

  (** The motive has the predicate's sort, and so is non-expansive. *)
  Lemma rule_least_induction {A : ofe} body (Ψ : A → iProp Σ) H G :
    least_body body → NonExpansive Ψ →
    (shared H ⊩ ∀ a, body (λ a, Ψ a ∧ bi_least_fixpoint body a) a -∗ Ψ a) →
    ((true, ∀ a, bi_least_fixpoint body a -∗ Ψ a)%I :: H ⊩ G) →
    H ⊩ G.
  Proof.
    intros ?%least_body_monotone ? Hstep <-. rewrite {1}holds_shared Hstep /=. iIntros "[#Hstep $] !>".
    by iApply least_fixpoint_ind.
  Qed.
End induction.
