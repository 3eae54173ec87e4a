(** Paired averaging ([mean] and [on_average] in src/model.rs): how the kernel confines an expectation to an
    interval without a sum over a symbolic range. *)

From Caliper Require Export Model.
#[local] Open Scope R_scope.

Section averaging.
  Context {A : Type}.
  Implicit Types (d : step A) (f : A → R) (X Y Z : R → Prop).

  (** [Piece::total] in src/sum.rs: [X] holds of all the values of a term for the sum of [g] over [count] numbers
      from [first] on. *)
  Inductive totals (g : nat → R) : nat → nat → (R → Prop) → Prop :=
    | totals_cut first n m X Y Z :
        totals g first n Y → totals g (first + n) m Z → (∀ y z, Y y → Z z → X (y + z)) →
        totals g first (n + m) X
    | totals_closed first count (G : R → R) X :
        (∀ k, (first ≤ k < first + count)%nat → g k = G (INR k + 1) - G (INR k)) →
        X (G (INR (first + count)) - G (INR first)) → totals g first count X
    | totals_paired first N X :
        (∀ k, (k ≤ N)%nat → X (INR (S N) * (g (first + k)%nat + g (first + (N - k))%nat) / 2)) →
        totals g first (S N) X.

  (** The closed forms that the kernel has. *)
  Lemma sums_of_powers (k : R) :
    let triangle n := n * (n - 1) / 2 in
    k = triangle (k + 1) - triangle k ∧
    k * k = triangle (k + 1) * (k + 1 + (k + 1) - 1) / 3 - triangle k * (k + k - 1) / 3 ∧
    k * k * k = triangle (k + 1) * triangle (k + 1) - triangle k * triangle k.
  Proof. simpl. split_and!; field. Qed.

  (** The kernel writes a term with one variable for each [unif] that it pairs. [mean f d X] says that [X]
      holds of all the values of such a term. *)
  Inductive mean f : step A → (R → Prop) → Prop :=
    | mean_final X : X 0 → mean f Final X
    | mean_goto s X : X (f s) → mean f (Goto s) X
    | mean_choice options X : weighted f options X → mean f (Choice options) X
    (** The term for [rest k] does not mention [k]. *)
    | mean_constant N rest X : (∀ k, mean f (rest k) X) → mean f (Uniform N rest) X
    (** [N] is a numeral, and the outcomes are listed. *)
    | mean_listed N rest X : weighted f (uniform (map rest (upto N))) X → mean f (Uniform N rest) X
    (** The outcomes are taken in pairs. *)
    | mean_paired N rest X :
        (∀ k, weighted f [(/ 2, rest (N - k `min` N)%nat); (/ 2, rest (k `min` N)%nat)] X) →
        mean f (Uniform N rest) X
    (** The term for [rest k] is exact, and it is summed piece by piece. *)
    | mean_summed N rest g X :
        (∀ k, (k ≤ N)%nat → mean f (rest k) (eq (g k))) → totals g 0 (S N) (λ total, X (total / INR (S N))) →
        mean f (Uniform N rest) X
  with weighted f : list (R * step A) → (R → Prop) → Prop :=
    | weighted_nil X : X 0 → weighted f [] X
    | weighted_cons w d options X Y Z :
        mean f d Y → weighted f options Z → (∀ y z, Y y → Z z → X (w * y + z)) →
        weighted f ((w, d) :: options) X.

  Scheme mean_induction := Minimality for mean Sort Prop
    with weighted_induction := Minimality for weighted Sort Prop.

  (** [X] has a member on either side of [e]. *)
  Definition brackets X (e : R) : Prop := ∃ low high, X low ∧ X high ∧ low <= e <= high.

  Lemma brackets_member X e : X e → brackets X e.
  Proof. exists e, e. repeat split; done || lra. Qed.

  Lemma brackets_average X N (e : nat → R) :
    (∀ k, (k ≤ N)%nat → brackets X (e k)) → brackets X (expect (unif N) e).
  Proof.
    intros H. destruct (largest (λ k, - e k) N) as (i & (low & _ & ? & _ & ? & _)%H & Hi).
    destruct (largest e N) as (j & (_ & high & _ & ? & _ & ?)%H & Hj).
    exists low, high. repeat split; try done.
    - rewrite <-(expect_unif_const N low). apply expect_unif_le. intros k ?%Hi. lra.
    - rewrite <-(expect_unif_const N high). apply expect_unif_le. intros k ?%Hj. lra.
  Qed.

  (** If [k] is uniform, then so is [N - k]. *)
  Lemma paired_averaging N (e : nat → R) :
    expect (unif N) e = expect (unif N) (λ k, / 2 * e (N - k)%nat + / 2 * e k).
  Proof. rewrite expect_plus, !expect_scale, !expect_unif, sum_upto_reverse. lra. Qed.

  Lemma totals_brackets g first count X : totals g first count X → brackets X (sum (seq first count) g).
  Proof.
    induction 1 as [first n m X Y Z _ (y1 & y2 & ? & ? & ?) _ (z1 & z2 & ? & ? & ?) HX|first count G X Hg HX|
                    first N X HX].
    - rewrite seq_app, sum_app. exists (y1 + z1), (y2 + z2). repeat split; auto; lra.
    - apply brackets_member. replace (sum _ g) with (G (INR (first + count)) - G (INR first)); [done|].
      clear HX. induction count as [|count IH]; [rewrite Nat.add_0_r; simpl; lra|].
      rewrite seq_S, sum_app, <-IH, Nat.add_succ_r, S_INR by (intros; apply Hg; lia).
      cbn [sum]. rewrite Hg by lia. lra.
    - assert (sum (seq first (S N)) g = expect (unif N) (λ k, INR (S N) * g (first + k)%nat)) as ->.
      { rewrite expect_unif, sum_scale, <-Rmult_assoc, Rinv_l, Rmult_1_l by (by apply not_0_INR).
        rewrite <-(sum_map (Nat.add first)). f_equal. unfold upto. rewrite <-(Nat.add_0_r first) at 1.
        generalize 0%nat. induction (S N) as [|n IH] in |- *; intros i; simpl; [done|].
        by rewrite <-IH, Nat.add_succ_r. }
      rewrite paired_averaging. apply brackets_average. intros k Hk%HX. apply brackets_member.
      refine (eq_ind _ X Hk _ _). lra.
  Qed.

  Lemma mean_brackets f d X : mean f d X → well_formed d → brackets X (expect (outcomes d) f).
  Proof.
    revert d X. apply (mean_induction f (λ d X, well_formed d → brackets X (expect (outcomes d) f))
      (λ options X, (∀ w d, (w, d) ∈ options → 0 <= w ∧ well_formed d) →
                    brackets X (expect options (λ d, expect (outcomes d) f)))); cbn [outcomes].
    - intros. by apply brackets_member.
    - intros. rewrite expect_dret. by apply brackets_member.
    - intros options X _ IH. inversion 1; subst. rewrite expect_dbind. eauto.
    - intros N rest X _ IH. inversion 1; subst. rewrite expect_dbind. apply brackets_average. auto.
    - intros N rest X _ IH. inversion 1; subst. rewrite expect_dbind. rewrite expect_uniform_map in IH.
      apply IH. intros w d [(k & -> & ?%elem_of_upto)%elem_of_list_fmap ?]%elem_of_uniform.
      split; [lra|auto].
    - intros N rest X _ IH. inversion 1 as [| | |?? Hrest]; subst. rewrite expect_dbind, paired_averaging.
      apply brackets_average. intros k Hk. specialize (IH k). rewrite Nat.min_l in IH by done.
      rewrite <-(Rplus_0_r (/ 2 * expect (outcomes (rest k)) f)). apply IH.
      intros w d [[= -> ->]|[= -> ->]%elem_of_list_singleton]%elem_of_cons; (split; [lra|apply Hrest; lia]).
    - intros N rest g X _ IH (low & high & ? & ? & Hsum)%totals_brackets. inversion 1 as [| | |?? Hrest]; subst.
      rewrite expect_dbind, expect_unif, (sum_ext _ _ g).
      + assert (0 < / INR (S N)) by (apply Rinv_0_lt_compat, lt_0_INR; lia).
        exists (low / INR (S N)), (high / INR (S N)). unfold upto, Rdiv. repeat split; try done; nra.
      + intros k Hk%elem_of_upto. destruct (IH k Hk (Hrest k Hk)) as (? & ? & <- & <- & ?). lra.
    - intros. by apply brackets_member.
    - intros w d options X Y Z _ IHd _ IH HX Hall. destruct (Hall w d) as [? Hd]; [left|].
      destruct (IHd Hd) as (y1 & y2 & ? & ? & ?).
      destruct IH as (z1 & z2 & ? & ? & ?); [intros; apply Hall; by right|].
      exists (w * y1 + z1), (w * y2 + z2). unfold expect in *. simpl. repeat split; auto; nra.
  Qed.

  Definition interval X : Prop := ∀ low e high, X low → X high → low <= e <= high → X e.

  Theorem mean_sound f d X : well_formed d → interval X → mean f d X → X (expect (outcomes d) f).
  Proof. intros Hd HX (low & high & ? & ? & ?)%mean_brackets; [|done]. by apply (HX low _ high). Qed.

  (** The two claims that the kernel makes about the mass of a step. *)
  Definition can_step d : Prop := mean (λ _, 1) d (λ x, 0 < x).
  Definition has_mass_one d : Prop := mean (λ _, 1) d (λ x, x = 1).

  Lemma can_step_sound d : well_formed d → can_step d → 0 < mass (outcomes d).
  Proof. intros Hd. apply (mean_sound _ _ (λ x, 0 < x) Hd). intros ?. intros. lra. Qed.

  Lemma has_mass_one_sound d : well_formed d → has_mass_one d → mass (outcomes d) = 1.
  Proof. intros Hd. apply (mean_sound _ _ (λ x, x = 1) Hd). intros ?. intros. lra. Qed.

  Lemma mass_not_final d : 0 < mass (outcomes d) → is_final d = false.
  Proof. destruct d; try done. unfold mass, expect. simpl. lra. Qed.
End averaging.
