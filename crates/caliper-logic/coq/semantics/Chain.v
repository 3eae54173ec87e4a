(** Markov chains, execₙ, and the probability of halting. Programs and models are both chains. *)

From Caliper Require Export Probability.
#[local] Open Scope R_scope.

Record chain (A : Type) := {
  final : A → bool;
  next : A → distr A;
  next_subdist s : subdist (next s);
}.
#[global] Arguments final {_}.
#[global] Arguments next {_}.
#[global] Arguments next_subdist {_}.

Section chain.
  Context {A : Type} (C : chain A).

  (** The probability of reaching, within [n] steps, a final state that passes the test [φ]. *)
  Fixpoint exec (φ : A → bool) (n : nat) (s : A) : R :=
    if final C s then if φ s then 1 else 0 else
    match n with O => 0 | S n => expect (next C s) (exec φ n) end.

  (** The same in any number of steps. *)
  Definition ends_in (φ : A → bool) (s : A) : R := sup (λ x, ∃ n, x = exec φ n s).

  Definition halting : A → R := ends_in (λ _, true).

  Context (φ : A → bool).

  Lemma next_nonneg s : nonneg (next C s).
  Proof. apply next_subdist. Qed.

  Lemma exec_final n s : final C s = true → exec φ n s = if φ s then 1 else 0.
  Proof. intros H. destruct n; simpl; by rewrite H. Qed.

  Lemma exec_range n s : 0 <= exec φ n s <= 1.
  Proof.
    revert s. induction n as [|n IH]; intros s; simpl; repeat case_match; try lra; split;
      (apply expect_nonneg || apply expect_at_most); try apply next_subdist; try lra; intros; apply IH.
  Qed.

  Lemma exec_mono n m s : (n ≤ m)%nat → exec φ n s <= exec φ m s.
  Proof.
    revert m s. induction n as [|n IH]; intros m s ?; destruct (final C s) eqn:Hs;
      try (rewrite !exec_final by done; lra).
    - simpl. rewrite Hs. apply exec_range.
    - destruct m; [lia|]. simpl. rewrite Hs. apply expect_le; [apply next_nonneg|]. intros. apply IH. lia.
  Qed.

  Lemma ends_in_range s : 0 <= ends_in φ s <= 1.
  Proof. apply sup_range. Qed.

  Lemma exec_le_ends_in n s : exec φ n s <= ends_in φ s.
  Proof. apply sup_upper; [by exists n|apply exec_range]. Qed.

  (** Monotone convergence: a bound on every execₙ bounds the limit. *)
  Lemma ends_in_least c b s : 0 <= c → (∀ n, c * exec φ n s <= b) → c * ends_in φ s <= b.
  Proof.
    intros Hc H. apply scaled_sup_least; [done| |by intros x [n ->]].
    pose proof (H O). pose proof (exec_range O s). nra.
  Qed.

  Lemma ends_in_at_most b s : (∀ n, exec φ n s <= b) → ends_in φ s <= b.
  Proof.
    intros H. rewrite <-(Rmult_1_l (ends_in φ s)). apply ends_in_least; [lra|].
    intros n. by rewrite Rmult_1_l.
  Qed.

  (** The same under an expectation. Outcomes go to the limit one at a time. *)
  Lemma expect_ends_in_least {B} (μ : distr B) (h : B → A) b :
    nonneg μ → (∀ n, expect μ (λ x, exec φ n (h x)) <= b) → expect μ (λ x, ends_in φ (h x)) <= b.
  Proof.
    revert b. induction μ as [|[w x] μ IH]; intros b Hμ H; [apply (H O)|].
    assert (0 <= w) by (eapply Hμ; left). assert (nonneg μ) by (intros ???; eapply Hμ; by right).
    change (w * ends_in φ (h x) + expect μ (λ x, ends_in φ (h x)) <= b).
    cut (expect μ (λ x, ends_in φ (h x)) <= b - w * ends_in φ (h x)); [lra|]. apply IH; [done|]. intros n.
    cut (w * ends_in φ (h x) <= b - expect μ (λ x, exec φ n (h x))); [lra|].
    apply ends_in_least; [done|]. intros m.
    assert (exec φ m (h x) <= exec φ (n + m) (h x)) by (apply exec_mono; lia).
    assert (expect μ (λ x, exec φ n (h x)) <= expect μ (λ x, exec φ (n + m) (h x))).
    { apply expect_le; [done|]. intros. apply exec_mono. lia. }
    specialize (H (n + m)%nat). unfold expect in *. simpl in H. nra.
  Qed.

  Lemma ends_in_final s : final C s = true → ends_in φ s = if φ s then 1 else 0.
  Proof.
    intros Hs. apply Rle_antisym; [|rewrite <-(exec_final O) by done; apply exec_le_ends_in].
    apply ends_in_at_most. intros n. rewrite exec_final by done. lra.
  Qed.

  Lemma ends_in_step s : final C s = false → ends_in φ s = expect (next C s) (ends_in φ).
  Proof.
    intros Hs. apply Rle_antisym.
    - apply ends_in_at_most. intros n. apply (Rle_trans _ (exec φ (S n) s)); [apply exec_mono; lia|].
      simpl. rewrite Hs. apply expect_le; [apply next_nonneg|]. intros. apply exec_le_ends_in.
    - apply (expect_ends_in_least _ (λ s, s)); [apply next_nonneg|]. intros n.
      generalize (exec_le_ends_in (S n) s). simpl. by rewrite Hs.
  Qed.
End chain.

Lemma halting_range {A} (C : chain A) s : 0 <= halting C s <= 1.
Proof. apply ends_in_range. Qed.

Lemma halting_final {A} (C : chain A) s : final C s = true → halting C s = 1.
Proof. apply (ends_in_final C (λ _, true)). Qed.

Lemma halting_step {A} (C : chain A) s : final C s = false → halting C s = expect (next C s) (halting C).
Proof. apply ends_in_step. Qed.
