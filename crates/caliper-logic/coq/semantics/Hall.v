(** Hall's condition on the result of a call: when the call can match a step of a model. *)

From Caliper Require Export Admissible.
#[local] Open Scope R_scope.

(** The probability of a result that satisfies [φ]. *)
Definition yields (φ : val → Prop) : config → R :=
  ends_in programs (λ ρ, match ρ.1 with Val v => truth (φ v) | _ => false end).

Lemma yields_value φ v σ : yields φ (Val v, σ) = if truth (φ v) then 1 else 0.
Proof. unfold yields. by rewrite ends_in_final. Qed.

Lemma reaches_yields p ρ (X : config → Prop) (φ : val → Prop) :
  reaches p ρ X → (∀ ρ', X ρ' → ∃ v σ, ρ' = (Val v, σ) ∧ φ v) → p <= yields φ ρ.
Proof.
  intros H HX. rewrite <-(Rmult_1_r p). apply H; [|lra|].
  - apply (ends_in_admissible (λ e, match e with Val v => truth (φ v) | _ => false end)).
  - intros ? (v & σ & -> & Hv%truth_spec)%HX. rewrite yields_value, Hv. lra.
Qed.

(** The probability of no such result is admissible too. This is where [φ] must not see the tapes. *)
Lemma misses_admissible φ : admissible (λ ρ, 1 - yields φ ρ).
Proof.
  assert (∀ ρ, 0 <= yields φ ρ <= 1) as Hrange by (intros; apply ends_in_range). split.
  - intros ρ. specialize (Hrange ρ). lra.
  - exists 1. intros ρ. specialize (Hrange ρ). lra.
  - intros [e σ]. destruct (is_value e) eqn:He.
    + rewrite expect_successors_value by done. specialize (Hrange (e, σ)). lra.
    + rewrite expect_minus. unfold yields. rewrite (ends_in_step programs _ (e, σ)) by done.
      destruct (uniform_subdist (successors (e, σ))) as [_ Hmass]. unfold mass in Hmass. simpl. lra.
  - intros e σ α N ks Hα. unfold presampled. rewrite expect_minus, expect_unif_const.
    apply Req_le, f_equal.
    by apply (erasure_in_the_limit (λ e, match e with Val v => truth (φ v) | _ => false end)).
Qed.

Lemma admissible_zero : admissible (λ _, 0).
Proof.
  split; [intros; lra|exists 0; intros; lra|intros; rewrite expect_const; lra|].
  intros. unfold presampled. rewrite expect_const. lra.
Qed.

Lemma admissible_plus T c D : admissible T → 0 <= c → admissible D → admissible (λ ρ, T ρ + c * D ρ).
Proof.
  intros [HT [a Ha] HTs HTp] ? [HD [b Hb] HDs HDp]. split.
  - intros ρ. specialize (HT ρ). specialize (HD ρ). nra.
  - exists (a + c * b). intros ρ. specialize (Ha ρ). specialize (Hb ρ). nra.
  - intros ρ. rewrite expect_plus, expect_scale. specialize (HTs ρ). specialize (HDs ρ). nra.
  - intros e σ α N ks Hα. specialize (HTp e _ _ _ _ Hα). specialize (HDp e _ _ _ _ Hα).
    unfold presampled in *. rewrite expect_plus, expect_scale. nra.
Qed.

Section hall.
  Context {A : Type} (φ : val → A → Prop) (ρ : config).
  Implicit Types (μ ν : distr A) (g : A → R).

  Definition related ν (v : val) : Prop := ∃ o, o ∈ ν ∧ φ v o.2.

  Definition hall μ : Prop := ∀ ν, ν `sublist_of` μ → ν ≠ [] → mass ν <= yields (related ν) ρ.

  Lemma least_outcome μ g : μ ≠ [] → ∃ o, o ∈ μ ∧ ∀ o', o' ∈ μ → g o.2 <= g o'.2.
  Proof.
    induction μ as [|o [|o' μ] IH]; [done|intros _..].
    - exists o. split; [left|]. intros ? ->%elem_of_list_singleton. lra.
    - destruct IH as (least & ? & Hleast); [done|].
      destruct (Rle_dec (g o.2) (g least.2)); [exists o|exists least]; (split; [by constructor|]);
        intros ? [->|?%Hleast]%elem_of_cons; lra.
  Qed.

  (** [g] is peeled off in layers. Each layer is paid for by the chance of missing the outcomes that have it. *)
  Lemma layers μ g :
    hall μ → (∀ o, o ∈ μ → 0 <= g o.2) →
    ∃ D c, admissible D ∧ 0 <= c ∧ D ρ + expect μ g <= c ∧
      ∀ v σ b, 0 <= b → (∀ o, o ∈ μ → φ v o.2 → g o.2 <= b) → c <= b + D (Val v, σ).
  Proof.
    remember (length μ) as n eqn:Hn. revert μ g Hn. induction n as [|n IH]; intros μ g Hn Hμ Hg.
    { destruct μ; [|done]. exists (λ _, 0), 0. split_and!; [apply admissible_zero|lra|cbv; lra|intros; lra]. }
    assert (μ ≠ []) as Hne by (by destruct μ). destruct (least_outcome μ g Hne) as (o & Ho & Hleast).
    pose proof (Hg o Ho). pose proof (Hμ μ (reflexivity _) Hne) as Hmass.
    apply elem_of_list_split in Ho as (μ1 & μ2 & Hsplit).
    assert (μ1 ++ μ2 `sublist_of` μ) as Hsub by (subst; by apply sublist_app, sublist_cons).
    assert (∀ o', o' ∈ μ1 ++ μ2 → o' ∈ μ) as Hin.
    { intros o'. rewrite Hsplit, !elem_of_app, elem_of_cons. tauto. }
    destruct (IH (μ1 ++ μ2) (λ m, g m - g o.2)) as (D & c & ? & ? & Hc & Hb).
    { rewrite Hsplit, app_length in Hn. rewrite app_length. simpl in Hn. lia. }
    { intros ν ?. apply Hμ. by etrans. }
    { intros o' ?%Hin%Hleast. lra. }
    exists (λ ρ, D ρ + g o.2 * (1 - yields (related μ) ρ)), (c + g o.2). split_and!; [|lra|..].
    - apply admissible_plus; [done..|apply misses_admissible].
    - assert (expect μ (λ m, g m - g o.2) = expect (μ1 ++ μ2) (λ m, g m - g o.2)) as Hrest.
      { rewrite Hsplit. unfold expect. rewrite !sum_app. simpl. lra. }
      rewrite <-Hrest, expect_minus, expect_const in Hc. nra.
    - intros v σ b ? Hbound. rewrite yields_value. destruct (truth _) eqn:Hv.
      + apply truth_spec in Hv as (o' & Ho' & Hφ). pose proof (Hleast _ Ho'). pose proof (Hbound _ Ho' Hφ).
        cut (c <= b - g o.2 + D (Val v, σ)); [lra|]. apply Hb; [lra|].
        intros ? Hmember%Hin ?%(Hbound _ Hmember). lra.
      + cut (c <= b + D (Val v, σ)); [lra|]. apply Hb; [done|]. intros ? Hmember%Hin ?%(Hbound _ Hmember). lra.
  Qed.

  Theorem matches_hall μ (X : config → Prop) :
    reaches 1 ρ X → (∀ ρ', X ρ' → is_value ρ'.1 = true) → hall μ →
    matches μ ρ (λ m ρ', X ρ' ∧ ∃ v, ρ'.1 = Val v ∧ φ v m).
  Proof.
    intros HX Hvalue Hμ T g HT Hg Hbound. destruct (layers μ g Hμ) as (D & c & HD & ? & ? & Hb); [done|].
    cut (1 * c <= T ρ + 1 * D ρ); [lra|].
    apply (HX (λ ρ, T ρ + 1 * D ρ)); [apply admissible_plus; done || lra|done|].
    intros [e σ] Hρ. pose proof (Hvalue _ Hρ). destruct e; try done. rewrite Rmult_1_l.
    apply Hb; [apply HT|]. intros. apply Hbound. simpl. eauto.
  Qed.
End hall.
