(** Left-partial couplings, and the kernel's three certificates for them (src/coupling.rs). *)

From Caliper Require Export Model.
#[local] Open Scope R_scope.

(** A coupling is used only to compare expectations, so that use is its definition. *)
Definition coupling {A B} (μ : distr A) (ν : distr B) (φ : A → B → Prop) : Prop :=
  ∀ (g : A → R) (f : B → R),
    (∀ a, 0 <= g a) → (∀ b, 0 <= f b) → (∀ a b, φ a b → g a <= f b) → expect μ g <= expect ν f.

(** The paper's definition implies it: a joint distribution within [φ], whose left marginal is [μ] and whose
    right marginal is at most [ν]. *)
Lemma coupling_of_joint {A B} (μ : distr A) (ν : distr B) (φ : A → B → Prop) (joint : distr (A * B)) :
  nonneg joint →
  (∀ g, expect joint (λ p, g p.1) = expect μ g) →
  (∀ f, (∀ b, 0 <= f b) → expect joint (λ p, f p.2) <= expect ν f) →
  (∀ p, possible joint p → φ p.1 p.2) →
  coupling μ ν φ.
Proof.
  intros ? Hleft Hright ? g f ? Hf ?. rewrite <-Hleft. eapply Rle_trans; [|by apply Hright].
  apply expect_le; auto.
Qed.

(** Independent uniform samples, one for each bound. *)
Fixpoint samples (bounds : list nat) : distr (list nat) :=
  match bounds with
  | [] => dret []
  | N :: bounds => dbind (unif N) (λ k, dbind (samples bounds) (λ ks, dret (k :: ks)))
  end.

Definition in_range (ks bounds : list nat) : Prop := Forall2 le ks bounds.

Lemma expect_samples N bounds f :
  expect (samples (N :: bounds)) f = expect (unif N) (λ k, expect (samples bounds) (λ ks, f (k :: ks))).
Proof.
  cbn [samples]. rewrite expect_dbind. apply expect_ext. intros k.
  rewrite expect_dbind. apply expect_ext. intros. apply expect_dret.
Qed.

Lemma expect_one_sample N f : expect (samples [N]) f = expect (unif N) (λ k, f [k]).
Proof. rewrite expect_samples. apply expect_ext. intros k. cbn [samples]. by rewrite expect_dret. Qed.

Lemma samples_subdist bounds : subdist (samples bounds).
Proof. induction bounds; cbn [samples]; eauto using dbind_subdist, dret_subdist, uniform_subdist. Qed.

(** The probability of each tuple of samples. *)
Fixpoint each (bounds : list nat) : R := match bounds with [] => 1 | N :: Ns => / INR (S N) * each Ns end.

Lemma size_positive N : 0 < / INR (S N).
Proof. apply Rinv_0_lt_compat, lt_0_INR. lia. Qed.

Lemma each_positive bounds : 0 < each bounds.
Proof. induction bounds as [|N ??]; cbn [each]; [lra|]. pose proof (size_positive N). nra. Qed.

Lemma expect_samples_point ks bounds x :
  in_range ks bounds → expect (samples bounds) (λ js, if decide (ks = js) then x else 0) = each bounds * x.
Proof.
  induction 1 as [|k N ks bounds ? _ IH].
  { cbn [samples each]. rewrite expect_dret. case_decide; done || lra. }
  rewrite expect_samples, (expect_ext _ _ (λ j, if decide (k = j) then each bounds * x else 0)).
  - rewrite expect_unif, (sum_point _ _ (λ _, each bounds * x)); [cbn [each]; lra|apply seq_distinct|].
    by apply elem_of_upto.
  - intros j. destruct (decide (k = j)).
    + rewrite <-IH. apply expect_ext. intros js. repeat case_decide; congruence.
    + rewrite (expect_ext _ _ (λ _, 0)), expect_const; [lra|]. intros js. case_decide; congruence.
Qed.

(** The total weight of the parts whose key is [k]. *)
Definition share {C K} `{EqDecision K} (parts : list C) (key : C → K) (weight : C → R) (k : K) : R :=
  sum parts (λ c, if decide (key c = k) then weight c else 0).

(** If each outcome is covered by the parts given to it, a bound for each part bounds the expectation. *)
Lemma expect_by_parts {A C} (μ : distr A) g (parts : list C) (outcome : C → nat) (weight y : C → R) :
  (∀ a, 0 <= g a) →
  (∀ i w a, μ !! i = Some (w, a) → w <= share parts outcome weight i) →
  (∀ c, c ∈ parts → ∃ w a, μ !! outcome c = Some (w, a) ∧ weight c * g a <= y c) →
  expect μ g <= sum parts y.
Proof.
  intros Hg Hrows Hparts. set (value i := from_option (λ o : R * A, g o.2) 0 (μ !! i)).
  assert (∀ (ν : distr A) (h : nat → R), (∀ i w a, ν !! i = Some (w, a) → w * g a <= h i) →
            expect ν g <= sum (seq 0 (length ν)) h) as Hindexed.
  { unfold expect. induction ν as [|[w a] ν IH]; intros h Hh; simpl; [lra|]. rewrite <-seq_shift, sum_map.
    apply Rplus_le_compat; [by apply Hh|]. apply IH. intros i. apply (Hh (S i)). }
  eapply Rle_trans.
  { apply (Hindexed μ (λ i, sum parts (λ c, if decide (outcome c = i) then weight c * value i else 0))).
    intros i w a Hi. eapply Rle_trans; [apply Rmult_le_compat_r, (Hrows _ _ _ Hi); apply Hg|].
    unfold share, value. rewrite Hi, Rmult_comm, <-sum_scale. apply sum_le. intros. simpl. case_decide; lra. }
  rewrite sum_swap. apply sum_le. intros c (w & a & Hc & ?)%Hparts.
  rewrite (sum_point _ _ (λ i, weight c * value i)); [unfold value; by rewrite Hc|apply seq_distinct|].
  apply elem_of_list_In, in_seq. apply lookup_lt_Some in Hc. lia.
Qed.

Record cell := Cell { cell_outcome : nat; cell_samples : list nat; cell_weight : R }.

(** The values from [start] up to, but not including, [stop]. *)
Record span := Span { span_outcome : nat; start : Z; stop : Z }.

(** The spans run forwards, in order, from [used] to [size]. *)
Fixpoint in_order (used : Z) (spans : list span) (size : Z) : Prop :=
  match spans with
  | [] => used ≤ size
  | s :: spans => used ≤ start s ∧ start s ≤ stop s ∧ in_order (stop s) spans size
  end%Z.

Lemma in_order_le used spans size : in_order used spans size → (used ≤ size)%Z.
Proof. revert used. induction spans as [|s spans IH]; simpl; [done|]. intros ? (? & ? & ?%IH). lia. Qed.

Lemma in_order_member used spans size s :
  in_order used spans size → s ∈ spans → (used ≤ start s ∧ start s ≤ stop s ∧ stop s ≤ size)%Z.
Proof.
  intros H Hs. revert used H. induction Hs as [|??? _ IH]; intros used (? & ? & H).
  - apply in_order_le in H. lia.
  - apply IH in H. lia.
Qed.

Definition values_between (a b : Z) : list nat := seq (Z.to_nat a) (Z.to_nat (b - a)).

Lemma values_between_split a b c :
  (0 ≤ a ≤ b)%Z → (b ≤ c)%Z → values_between a c = values_between a b ++ values_between b c.
Proof.
  intros. unfold values_between.
  replace (Z.to_nat (c - a)) with (Z.to_nat (b - a) + Z.to_nat (c - b))%nat by lia.
  rewrite seq_app. do 2 f_equal. lia.
Qed.

Lemma in_order_sum used spans size f :
  (∀ k, 0 <= f k) → (0 ≤ used)%Z → in_order used spans size →
  sum spans (λ s, sum (values_between (start s) (stop s)) f) <= sum (values_between used size) f.
Proof.
  intros Hf. revert used. induction spans as [|s spans IH]; intros used ?; simpl.
  - intros _. by apply sum_nonneg.
  - intros (? & ? & Hrest). pose proof (in_order_le _ _ _ Hrest). apply IH in Hrest; [|lia].
    rewrite (values_between_split used (start s) size), (values_between_split (start s) (stop s) size) by lia.
    rewrite !sum_app. assert (0 <= sum (values_between used (start s)) f) by (by apply sum_nonneg). lra.
Qed.

Section certificates.
  Context {A : Type} (d : step A) (φ : list nat → A → Prop).

  Definition matrix_conditions (bounds : list nat) (cells : list cell) : Prop :=
    (∀ c, c ∈ cells →
       in_range (cell_samples c) bounds ∧ 0 < cell_weight c ∧
       ∃ w s, outcomes d !! cell_outcome c = Some (w, s) ∧ φ (cell_samples c) s) ∧
    (∀ ks, share cells cell_samples cell_weight ks <= each bounds) ∧
    (∀ i w s, outcomes d !! i = Some (w, s) → w <= share cells cell_outcome cell_weight i).

  Definition diagonal_conditions (N : nat) : Prop :=
    ∃ rest, d = Uniform N rest ∧ ∀ k, (k ≤ N)%nat → always (φ [k]) (rest k).

  Definition intervals_conditions (N : nat) (spans : list span) : Prop :=
    in_order 0 spans (Z.of_nat N + 1) ∧
    (∀ c, c ∈ spans → ∃ w s, outcomes d !! span_outcome c = Some (w, s) ∧
                             ∀ k, (start c ≤ Z.of_nat k < stop c)%Z → φ [k] s) ∧
    (∀ i w s, outcomes d !! i = Some (w, s) →
              w * INR (S N) <= share spans span_outcome (λ c, IZR (stop c - start c)) i).

  Inductive certified : list nat → Prop :=
    | by_matrix bounds cells : matrix_conditions bounds cells → certified bounds
    | by_diagonal N : diagonal_conditions N → certified [N]
    | by_intervals N spans : intervals_conditions N spans → certified [N].

  Definition couples_samples (bounds : list nat) : Prop :=
    coupling (outcomes d) (samples bounds) (λ s ks, in_range ks bounds ∧ φ ks s).

  Theorem matrix_sound bounds cells : matrix_conditions bounds cells → couples_samples bounds.
  Proof.
    intros (Hcells & Hcolumns & Hrows) g f Hg Hf Hgf. pose proof (each_positive bounds).
    eapply Rle_trans.
    { apply (expect_by_parts _ _ cells cell_outcome cell_weight (λ c, cell_weight c * f (cell_samples c)));
        [done..|].
      intros c (? & ? & w & s & ? & ?)%Hcells. exists w, s. split; [done|].
      apply Rmult_le_compat_l; [lra|auto]. }
    apply (Rmult_le_reg_l (each bounds)); [done|]. rewrite <-expect_scale.
    apply (Rle_trans _ (expect (samples bounds) (λ ks, share cells cell_samples cell_weight ks * f ks))).
    - apply Req_le. clear Hcolumns Hrows. unfold share. induction cells as [|c cells IH]; cbn [sum].
      + rewrite expect_scale. lra.
      + rewrite Rmult_plus_distr_l, IH by (intros; apply Hcells; by right).
        rewrite <-(expect_samples_point (cell_samples c)) by (apply Hcells; left).
        rewrite <-expect_plus. apply expect_ext. intros ks. case_decide; subst; lra.
    - apply expect_le; [apply samples_subdist|]. intros. by apply Rmult_le_compat_r.
  Qed.

  Theorem diagonal_sound N : well_formed d → diagonal_conditions N → couples_samples [N].
  Proof.
    unfold couples_samples. intros Hd (rest & E & Hall) g f Hg Hf Hgf. rewrite E in *.
    inversion Hd; subst. cbn [outcomes]. rewrite expect_dbind, expect_one_sample.
    apply expect_unif_le. intros k Hk. apply expect_at_most; [apply outcomes_subdist; auto|done|].
    intros s Hs. apply Hgf. split; [by repeat constructor|]. apply (always_sound _ (rest k)); auto.
  Qed.

  Theorem intervals_sound N spans : intervals_conditions N spans → couples_samples [N].
  Proof.
    intros (Horder & Hspans & Hrows) g f Hg Hf Hgf. pose proof (size_positive N).
    eapply Rle_trans.
    { apply (expect_by_parts _ _ spans span_outcome (λ c, / INR (S N) * IZR (stop c - start c))
               (λ c, / INR (S N) * sum (values_between (start c) (stop c)) (λ k, f [k]))); [done|..].
      - intros i w s Hi%Hrows. apply (Rmult_le_compat_l (/ INR (S N))) in Hi; [|lra].
        replace (/ INR (S N) * (w * INR (S N))) with w in Hi by (field; by apply not_0_INR).
        eapply Rle_trans; [done|]. unfold share. rewrite <-sum_scale. apply sum_le. intros. case_decide; lra.
      - intros c Hc. destruct (Hspans c Hc) as (w & s & ? & Hφ). exists w, s. split; [done|].
        pose proof (in_order_member _ _ _ _ Horder Hc). rewrite Rmult_assoc. apply Rmult_le_compat_l; [lra|].
        apply (Rle_trans _ (sum (values_between (start c) (stop c)) (λ _, g s))); unfold values_between.
        + rewrite sum_const, seq_length, INR_IZR_INZ, Z2Nat.id by lia. lra.
        + apply sum_le. intros k ?%elem_of_list_In%in_seq. apply Hgf.
          split; [constructor; [lia|constructor]|apply Hφ; lia]. }
    rewrite sum_scale, expect_one_sample, expect_unif. apply Rmult_le_compat_l; [lra|].
    replace (upto N) with (values_between 0 (Z.of_nat N + 1)) by (unfold values_between, upto; f_equal; lia).
    by apply in_order_sum.
  Qed.

  Corollary certified_sound bounds : well_formed d → certified bounds → couples_samples bounds.
  Proof. destruct 2; eauto using matrix_sound, diagonal_sound, intervals_sound. Qed.
End certificates.
