(** Admissible functions, and what a program can be relied on to do, as they see it.

    The paper's [cpl] has a case for each kind of move: a step of the program, a coupled step, a step of the
    model, a presample. Here each of them is a statement about all admissible functions, so that a new kind of
    move needs a new lemma and no new definition. *)

From Caliper Require Export Erasure Coupling.
#[local] Open Scope R_scope.

(** [T] is bounded, is not negative, and does not rise on average under a step or a presample. *)
Record admissible (T : config → R) : Prop := {
  admissible_nonneg ρ : 0 <= T ρ;
  admissible_bounded : ∃ b, ∀ ρ, T ρ <= b;
  admissible_step ρ : expect (uniform (successors ρ)) T <= T ρ;
  admissible_presample e σ α N ks : tapes σ !! α = Some (N, ks) → presampled T e σ α N ks <= T (e, σ);
}.

Lemma expect_successors_value e σ f : is_value e = true → expect (uniform (successors (e, σ))) f = 0.
Proof. by destruct e. Qed.

(** The probability of a result that passes a test is admissible, by erasure. *)
Lemma ends_in_admissible (φ : expr → bool) : admissible (ends_in programs (λ ρ, φ ρ.1)).
Proof.
  split.
  - intros. apply ends_in_range.
  - exists 1. intros. apply ends_in_range.
  - intros [e σ]. destruct (is_value e) eqn:He.
    + rewrite expect_successors_value by done. apply ends_in_range.
    + apply Req_le. symmetry. by apply (ends_in_step programs).
  - intros. by apply Req_le, erasure_in_the_limit.
Qed.

Corollary halting_admissible : admissible (halting programs).
Proof. apply (ends_in_admissible (λ _, true)). Qed.

Lemma admissible_fill K T : admissible T → admissible (λ ρ, T (fill_config K ρ)).
Proof.
  intros [Hnonneg [b Hb] Hstep Hpresample].
  split; [done|by exists b| |intros e; apply (Hpresample (fill K e))].
  intros [e σ]. destruct (is_value e) eqn:He; [by rewrite expect_successors_value|].
  rewrite <-expect_uniform_map, <-successors_fill by done. apply Hstep.
Qed.

(** * Moves of the program alone *)

(** From [ρ], the program gets into the set [X] with probability at least [p]. *)
Definition reaches (p : R) (ρ : config) (X : config → Prop) : Prop :=
  ∀ T c, admissible T → 0 <= c → (∀ ρ', X ρ' → c <= T ρ') → p * c <= T ρ.

Lemma reaches_step ρ : successors ρ ≠ [] → reaches 1 ρ (.∈ successors ρ).
Proof.
  intros Hρ T c HT _ Hc. eapply Rle_trans; [|by apply admissible_step].
  rewrite Rmult_comm, <-(mass_uniform _ Hρ), <-expect_const.
  apply expect_le; [apply uniform_subdist|]. intros ρ' (w & [? _]%elem_of_uniform & _). auto.
Qed.

Definition in_context (K : ectx) (X : config → Prop) (ρ : config) : Prop :=
  ∃ ρ', X ρ' ∧ ρ = fill_config K ρ'.

Lemma reaches_fill K p ρ X : reaches p ρ X → reaches p (fill_config K ρ) (in_context K X).
Proof.
  intros H T c HT ? Hc. apply (H _ c (admissible_fill K T HT)); [done|]. intros ρ' ?. apply Hc. by exists ρ'.
Qed.

Lemma reaches_halting p ρ X : reaches p ρ X → (∀ ρ', X ρ' → is_value ρ'.1 = true) → p <= halting programs ρ.
Proof.
  intros H HX. rewrite <-(Rmult_1_r p). apply H; [apply halting_admissible|lra|].
  intros ρ' ?%HX. rewrite halting_final by done. lra.
Qed.

(** * Moves that go with a step of the model *)

(** From [ρ], the program can match all the mass of [μ], within the relation [X]. *)
Definition matches {A} (μ : distr A) (ρ : config) (X : A → config → Prop) : Prop :=
  ∀ T (g : A → R), admissible T → (∀ m, 0 <= g m) → (∀ m ρ', X m ρ' → g m <= T ρ') → expect μ g <= T ρ.

Section matches.
  Context {A : Type} (μ : distr A).

  Lemma matches_fill K ρ X : matches μ ρ X → matches μ (fill_config K ρ) (λ m, in_context K (X m)).
  Proof.
    intros H T g HT ? Hg. apply (H _ g (admissible_fill K T HT)); [done|].
    intros m ρ' ?. apply Hg. by exists ρ'.
  Qed.

  (** The paper's cpl-model. *)
  Lemma matches_still ρ : subdist μ → matches μ ρ (λ m ρ', possible μ m ∧ ρ' = ρ).
  Proof. intros Hμ T g HT _ Hg. apply expect_at_most; [done|apply HT|auto]. Qed.

  (** A coupling with any random move that admissible functions do not gain by. *)
  Lemma matches_coupling {B} (ν : distr B) (move : B → config) φ ρ :
    (∀ T, admissible T → expect ν (λ b, T (move b)) <= T ρ) →
    coupling μ ν φ → matches μ ρ (λ m ρ', ∃ b, φ m b ∧ ρ' = move b).
  Proof.
    intros Hmove H T g HT ? Hg. eapply Rle_trans; [|by apply Hmove]. apply H; [done|intros; apply HT|eauto].
  Qed.
End matches.

(** The move of cpl-model-prog, for [rand N]. *)
Lemma admissible_rand T N σ :
  admissible T → expect (samples [N]) (λ ks, T (Val (NatV (hd O ks)), σ)) <= T (Un Rand (Val (NatV N)), σ).
Proof.
  intros HT. eapply Rle_trans; [|by apply admissible_step]. rewrite successors_redex by done.
  cbn [action_of contract]. rewrite with_bound_nat. cbn [perform]. rewrite expect_draws, expect_one_sample.
  by apply Req_le.
Qed.

(** The move of an asynchronous coupling: each sample joins the end of its tape. *)
Fixpoint presample (αs : list label) (ks : list nat) (σ : state) : state :=
  match αs, ks with
  | α :: αs, k :: ks => presample αs ks (from_option (λ t, set_tape α t.1 (t.2 ++ [k]) σ) σ (tapes σ !! α))
  | _, _ => σ
  end.

Definition has_bound (σ : state) (α : label) (N : nat) : Prop := ∃ ks, tapes σ !! α = Some (N, ks).

Lemma admissible_presamples T e αs bounds σ :
  admissible T → Forall2 (has_bound σ) αs bounds →
  expect (samples bounds) (λ ks, T (e, presample αs ks σ)) <= T (e, σ).
Proof.
  intros HT. revert bounds σ. induction αs as [|α αs IH]; intros bounds σ.
  - intros ->%Forall2_nil_inv_l. cbn [samples]. rewrite expect_dret. by apply Req_le.
  - intros (N & Ns & [js Hα] & Hrest & ->)%Forall2_cons_inv_l. rewrite expect_samples.
    eapply Rle_trans; [|apply (admissible_presample _ HT _ _ _ _ _ Hα)]. apply expect_unif_le. intros k _.
    cbn [presample]. rewrite Hα. apply IH. eapply Forall2_impl; [done|]. intros β N' [ks Hβ].
    unfold has_bound. simpl. destruct (decide (α = β)); simplify_map_eq; eauto.
Qed.
